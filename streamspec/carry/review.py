"""What a full analysis found, and the spectrum that it gives with newer frames."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from streamspec.carry.levels import Levelled, Levels
from streamspec.carry.lines import Lines, Measures
from streamspec.carry.tones import Tones, frequency_variance
from streamspec.fourier.cells import diagonal
from streamspec.fourier.periodogram import FLOOR, Periodogram
from streamspec.fourier.taper import Taper
from streamspec.numerics.linalg import Array
from streamspec.peaks.contrast import beyond_chance
from streamspec.peaks.line import Line
from streamspec.spectrum.density import Density

_PLAIN = 100.0  # a bin so far over the density is a new line, whatever else goes on
_KNOWN = 4.0  # over the height that the review itself saw there, and let pass
_SWOLLEN = 4.0  # a channel's power; a blow that would make the frames a transient gives more
_DEPENDENT = 1e-9  # of its variance, that a channel which was a sum of others may have of its own
_SLOW = 0.05  # of its power, in one cell
_SHARP = 2.0  # Fourier cells: the half-width under which a line's crests come and go


class Surprise(IntEnum):
    """What the frames hold that the review does not account for."""

    NONE = 0
    SLIGHT = 1
    CLEAR = 2


@dataclass(frozen=True, eq=False)
class Channels:
    """The feed's independent ones, with their scales and their means in those."""

    chosen: Array
    scales: Array
    mean: Array


@dataclass(frozen=True, eq=False)
class Carried:
    """`scatter` is as a density's own."""

    density: Density
    scatter: Array
    lines: list[Line]
    surprise: Surprise


@dataclass(frozen=True, eq=False)
class Review:
    """`measures` and `heights` are what its lines and its levels gave on its own frames.

    `sureness` is how well those frames placed a steady tone and any other line, but for constants.
    It is `coherent` if they were transformed as one.
    """

    channels: Channels
    density: Density
    levels: Levels
    tones: Tones
    lines: Lines
    measures: Measures
    heights: Array
    sureness: Array
    is_coherent: bool

    @classmethod
    def of(
        cls,
        channels: Channels,
        density: Density,
        levels: Levels,
        lines: list[Line],
        rest: Periodogram,
        end: int,
    ) -> "Review":
        """Of frames up to the position `end`. The density's last tone is their mean."""
        tones = tones_of(density, end - len(rest.window.values) + rest.window.centre)
        followed = Lines(lines, rest.window.size, rest.cell, tones)
        measures = followed.measured(rest, tones, tones.shares(rest.window))
        seen = measures, levels.measured(rest)[1], _sureness(rest)
        return cls(channels, density, levels, tones, followed, *seen, rest.frames is not None)

    def rest_of(self, frames: Array, first: int, taper: Taper) -> tuple[Periodogram, Tones] | None:
        """The periodogram less the tones, and those. None if breaks part the frames no longer."""
        if self.is_coherent != (taper.phases is None):
            return None
        chosen, scales, mean = self.channels.chosen, self.channels.scales, self.channels.mean
        if len(chosen) < frames.shape[1]:
            frames, taper = frames.take(chosen, axis=1), taper.of_channels(chosen)
        tones, frames = self.tones.refitted(frames, first, taper.window, scales, mean)
        return taper.applied(frames, 1 / scales), tones

    def explains(self, frames: Array) -> bool:
        """Whether the channels that were constant, or sums of others, still are in these frames."""
        channels, mixing = self.channels, self.density.mixing
        if len(channels.chosen) == len(mixing):
            return True
        steps = np.diff(frames, axis=0)
        left = np.abs(steps - steps[:, channels.chosen] / channels.scales @ mixing.T) ** 2
        return not np.any(left > _DEPENDENT * len(left) * np.sum(np.abs(mixing) ** 2, axis=1))

    def _surprise(self, rest: Periodogram, tones: Tones, levelled: Levelled) -> Surprise:
        heights, (is_beside, is_crest) = levelled.heights, self._cores
        limit = beyond_chance(rest.averages, rest.rows.shape[0] * rest.channels)
        is_new = (heights > np.maximum(limit, _KNOWN * self.heights)) & ~is_crest
        is_swollen = np.any(_variances(levelled.table, tones) > _SWOLLEN * self._variances)
        if is_swollen or np.any(is_new & ~is_beside & (heights > _PLAIN)):
            return Surprise.CLEAR
        return Surprise(bool(np.any(is_new | (levelled.has_moved & ~is_crest))))

    def carried(
        self, rest: Periodogram, tones: Tones, levelled: Levelled, has_mean: bool
    ) -> Carried:
        """The mean of real frames is a tone at 0 Hz, if the spectrum `has` it."""
        mean = rest.mean * (has_mean / np.sqrt(2))
        now = self.lines.measured(rest, tones, shares := tones.shares(rest.window))
        shares[self.lines.steady_tones(self.measures, now)] = 1
        density = replace(
            self.density,
            table=levelled.table,
            angles=np.append(tones.angles, 0.0),
            tones=np.vstack([tones.amplitudes * np.sqrt(shares[:, None]), mean]),
        )
        scatter = np.maximum(self.density.scatter, 1 / levelled.values[:, None])
        steady, other = _sureness(rest) / self.sureness
        steady *= _contrasts(self.tones, self.density) / _contrasts(tones, density)
        scale, doubts = rest.window.size / self.lines.size, (np.sqrt(steady), math.sqrt(other))
        lines = self.lines.moved(self.measures, now, tones, scale, doubts)
        has_strays = Surprise(bool(self.lines.strays(self.measures, now).any()))
        return Carried(
            density, scatter, lines, max(self._surprise(rest, tones, levelled), has_strays)
        )

    @cached_property
    def is_slow(self) -> bool:
        """Whether much of a channel's power lies beside 0 Hz, as if drift had been missed."""
        powers, zero = diagonal(self.density.table), self.density.cells_of(np.array([1e-9]))
        share = max(_SLOW, 8 / len(powers))
        return bool(np.any(powers[zero] > share * powers.sum(axis=0)))

    @cached_property
    def _variances(self) -> Array:
        return _variances(self.density.table, self.tones)

    @cached_property
    def _cores(self) -> Array:
        """Whether each measured cell is beside a sharp line, and whether under its crests."""
        lines, count = self.lines, self.levels.cells
        cells = count / (self.density.ends[1] - self.density.ends[0])  # a radian
        masks, bin = np.zeros((2, count), bool), 2 * np.pi / lines.size
        for line, reach in zip(lines.lines, (bin * lines.reaches).tolist(), strict=True):
            if line.width < _SHARP * lines.cell:
                middle = (bin * line.position - self.density.ends[0]) % (2 * np.pi)
                crests = 2 * reach if line.spread else reach / 2 if line.source else None
                for mask, half in zip(masks, (2 * reach, crests), strict=True):
                    if half is not None:
                        low, high = (int(cells * (middle + side * half)) for side in (-1, 1))
                        mask[max(low, 0) : high + 1] = True
        return masks


def tones_of(density: Density, origin: int) -> Tones:
    order = np.argsort(density.angles[:-1], kind="stable")
    noises = density.table[density.cells_of(angles := density.angles[order])]
    loading = (1e-9 * diagonal(noises) + FLOOR)[:, None] * np.eye(noises.shape[1])
    return Tones(angles, density.tones[order], origin, np.linalg.inv(noises + loading))


def _contrasts(tones: Tones, density: Density) -> Array:
    """Each tone's power over the density under it."""
    under = diagonal(density.table[density.cells_of(tones.angles)]) + FLOOR
    return np.asarray(np.sum(np.abs(tones.amplitudes) ** 2 / under, axis=1) + 1e-100)


def _variances(table: Array, tones: Tones) -> Array:
    powers = np.einsum("kcc->c", table).real / len(table)
    return np.asarray(powers + 2 * np.sum(np.abs(tones.amplitudes) ** 2, axis=0))


def _sureness(rest: Periodogram) -> Array:
    window = rest.window
    steady = frequency_variance(window) if rest.frames is not None else 1.0
    return np.array([steady, 1 / (window.size * rest.worth)])
