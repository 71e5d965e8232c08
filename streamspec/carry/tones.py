"""Known tones, fitted again by least squares in time, all of them at once.

The frames are cut into blocks. A tone is its phase at the start of a block times its turn within
it, so making the tones and measuring what they leave are one matrix product each. Gauss-Newton's
matrix is taken from the blocks alone, which may cost it a step but does not move where it ends.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from streamspec.fourier.window import Window
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array, adjoint

_LONGEST, _SETTLED = 0.4, 0.02  # Fourier cells: a move, and one so short that it is linear
_CLOSEST = 0.3  # cells; a closer pair could cancel, with any amplitudes
_APART = 3.0  # cells, past which two tones hardly overlap
_FEWEST_BLOCKS = 256
_TOGETHER = 32  # tones, about, whose steps are solved for as one


@dataclass(frozen=True, eq=False)
class Tones:
    """Tone k is `amplitudes[k]` exp(i `angles[k]` (t - `origin`)), and its mirror image if real.

    The angles ascend. `precisions` is (tones, m, m): the inverse of the noise at each.
    """

    angles: Array
    amplitudes: Array
    origin: int
    precisions: Array

    def refitted(
        self, frames: Array, first: int, window: Window, scales: Array, mean: Array
    ) -> tuple["Tones", Array]:
        """To frames from the position `first`, in units of `scales`. Also what they leave of those.

        The frames may hold NaN. After a long move, a second step is in the amplitudes alone, so
        that what is left holds none of the tones.
        """
        if not len(self.angles):
            return self, frames
        blocks, origin = _blocks(window), first + window.centre
        angles, cell = self.angles, 2 * np.pi * window.resolution / window.size
        amplitudes = self.amplitudes * np.exp(1j * angles * (origin - self.origin))[:, None]
        waves, crowds = _Waves(blocks, angles), _crowds(angles)
        rest = waves.rest(frames, amplitudes * scales, mean * scales)
        sums, moves = waves.sums(rest, window.values, 2) / scales, np.empty(len(angles))
        for part in crowds:
            moves[part], amplitudes[part] = _step(
                waves.overlaps(part, 3),
                sums[:, part],
                amplitudes[part],
                self.precisions[part],
                _room(angles[part], _LONGEST * cell, _CLOSEST * cell),
            )
        waves = _Waves(blocks, angles := angles + moves)
        if np.abs(moves).max() > _SETTLED * cell:
            rest = waves.rest(frames, amplitudes * scales, mean * scales)
            (sums,) = waves.sums(rest, window.values, 1) / scales
            for part in crowds:
                amplitudes[part] += _solved(waves.overlaps(part, 1)[0], sums[part])
        rest = waves.rest(frames, amplitudes * scales, 0 * mean)[: len(frames)]
        return Tones(angles, amplitudes, origin, self.precisions), rest

    def shares(self, window: Window) -> Array:
        """The power that each one's crowd has in the frames, over the sum of their own.

        Close tones cancel or add over a short time. That is no matter if they are truly steady.
        """
        shares, cell = np.ones(len(self.angles)), 2 * np.pi * window.resolution / window.size
        if np.diff(self.angles).min(initial=np.inf) < _APART * cell:
            waves = _Waves(_blocks(window), self.angles)
            for part in _crowds(self.angles):
                overlaps, amplitudes = waves.overlaps(part, 1)[0], self.amplitudes[part]
                joint = np.sum(amplitudes.conj() * (overlaps @ amplitudes), axis=1).real
                near = np.abs(overlaps) ** 2
                shares[part] = near @ joint / (near @ np.sum(np.abs(amplitudes) ** 2, 1) + 1e-300)
        return np.asarray(np.maximum(shares, 0.01))


def frequency_variance(window: Window) -> float:
    """Of a tone's angle under this window, but for a factor of its noise over its power."""
    return _blocks(window).variance


@dataclass(frozen=True, eq=False)
class _Blocks:
    """Times count from the window's centre. `moments` are each block's sums of w^2 t^k."""

    length: int
    starts: Array
    steps: Array  # two short tables of times whose sums are the starts, and two for within
    moments: Array
    variance: float


@lru_cache(4)
def _blocks(window: Window) -> _Blocks:
    count = len(window.values)
    length = max(1, min(math.isqrt(count), count // _FEWEST_BLOCKS))
    starts = np.arange(0, count, length)
    weights = np.add.reduceat(window.values**2, starts)
    times = starts + (length - 1) / 2 - window.centre
    moments = weights * times ** np.arange(3)[:, None]
    variance = float(moments[2] @ weights / length / moments[2].sum() ** 2)
    side = np.arange(math.isqrt(len(starts)) + 1)
    steps = side * np.array([[length * len(side)], [length], [len(side)], [1]])
    steps[1] -= window.centre
    return _Blocks(length, starts - window.centre, steps, moments, variance)


class _Waves:
    """Unit tones at some angles."""

    def __init__(self, blocks: _Blocks, angles: Array) -> None:
        self._blocks, self._angles = blocks, angles
        turns = np.exp(1j * angles[:, None, None] * blocks.steps)
        both = (turns[:, ::2, :, None] * turns[:, 1::2, None]).reshape(len(angles), 2, -1)
        self._starts, self._within = both[:, 0, : len(blocks.starts)], both[:, 1, : blocks.length]

    def rest(self, frames: Array, amplitudes: Array, mean: Array) -> Array:
        """The frames less these tones and a mean, with idle rows to fill the last block."""
        turns = (self._within[:, :, None] * amplitudes[:, None]).reshape(len(amplitudes), -1)
        level, ones = np.tile(mean, (1, self._blocks.length)), np.ones((1, self._starts.shape[1]))
        if np.iscomplexobj(frames):
            rest = np.concatenate([self._starts, ones]).T @ np.concatenate([turns, level])
        else:
            phases = np.concatenate([2 * self._starts.real, -2 * self._starts.imag, ones])
            rest = phases.T @ np.concatenate([turns.real, turns.imag, level])
        rest = rest.reshape(-1, frames.shape[1])
        np.subtract(frames, rest[: len(frames)], out=rest[: len(frames)])
        return np.asarray(rest)

    def sums(self, rest: Array, values: Array, orders: int) -> Array:
        """(orders, tones, m): of w^2 t^k rest exp(-i angle t), to k = 1. It overwrites `rest`."""
        blocks, phases = self._blocks, self._starts.conj()
        _weigh(rest.view(np.float64), values)
        rows = rest.reshape(len(blocks.starts), -1)
        phases = np.concatenate([phases, phases * blocks.starts]) if orders > 1 else phases
        if np.iscomplexobj(rest):
            folded = phases @ rows
        else:
            parts = np.concatenate([phases.real, phases.imag]) @ rows
            folded = parts[: len(phases)] + 1j * parts[len(phases) :]
        within = self._within.conj()[:, None]
        folded = folded.reshape(orders, len(within), blocks.length, -1)
        sums: Array = (within @ folded)[:, :, 0]
        if orders > 1:
            sums[1] += (within * np.arange(blocks.length) @ folded[0])[:, 0]
        return sums

    def overlaps(self, part: slice, orders: int) -> Array:
        """(orders, tones, tones): the sums of w^2 t^k times one tone's conjugate times another."""
        blocks, angles = self._blocks, self._angles[part]
        middles = self._starts[part] * np.exp(0.5j * (blocks.length - 1) * angles)[:, None]
        # Blocks cannot tell tones apart that turn far within one, and those hardly overlap.
        apart = np.exp(-(((angles[:, None] - angles) * blocks.length) ** 2))
        return np.asarray(middles.conj() * blocks.moments[:orders, None] @ middles.T * apart)


def _crowds(angles: Array) -> list[slice]:
    """Runs of tones, cut at wide spaces."""
    spaces, ends = np.diff(angles), [0]
    while len(angles) - ends[-1] > _TOGETHER:
        first = ends[-1] + _TOGETHER // 2
        ends.append(first + 1 + int(spaces[first : first + _TOGETHER].argmax()))
    return [slice(*pair) for pair in zip(ends, [*ends[1:], len(angles)], strict=True)]


def _room(angles: Array, longest: float, closest: float) -> tuple[Array, Array]:
    """How far each may move down and up."""
    room = np.full(len(angles) + 1, longest)
    room[1:-1] = np.minimum(np.maximum(np.diff(angles) - closest, 0) / 2, longest)
    return -room[:-1], room[1:]


def _step(
    overlaps: Array, sums: Array, amplitudes: Array, precisions: Array, room: tuple[Array, Array]
) -> tuple[Array, Array]:
    """The moves in the angles, and the amplitudes after them, by variable projection."""
    solved = _solved(overlaps[0], np.hstack([overlaps[1], sums[0]]))
    slopes, changes = solved[:, : len(amplitudes)], solved[:, len(amplitudes) :]
    amplitudes = amplitudes + changes
    filters = (precisions @ amplitudes[:, :, None])[:, :, 0].conj()
    alike = filters @ amplitudes.T
    curvature = (alike + adjoint(alike)) / 2 * (overlaps[2] - overlaps[1] @ slopes)
    pull = np.sum(filters * (sums[1] - overlaps[1] @ changes), axis=1).imag
    moves = np.minimum(np.maximum(_solved(curvature.real, pull), room[0]), room[1])
    return moves, amplitudes - slopes @ (1j * moves[:, None] * amplitudes)


def _solved(matrix: Array, values: Array) -> Array:
    """With a slight ridge, for tones that coincide or have faded away."""
    return np.linalg.solve(matrix + np.diag(1e-9 * matrix.diagonal().real + 1e-200), values)


@kernel
def _weigh(lanes: Array, values: Array) -> None:
    """By the squares of the values. What is missing or lies past them becomes 0."""
    for t in range(len(lanes)):
        weight = values[t] * values[t] if t < len(values) else 0.0
        for c in range(lanes.shape[1]):
            value = weight * lanes[t, c]
            lanes[t, c] = value if value == value else 0.0
