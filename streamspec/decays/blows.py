"""Whether frames hold blows or ring-downs, and where.

A blow starts at once and dies away. That sets it apart from a machine that stops, which is level
until it does, and from a bump, which swells as it fades. A steady train of them is a steady signal.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from streamspec.numerics.linalg import Array
from streamspec.numerics.variances import block_variances
from streamspec.stages.gaps import at_rest, runs_of

CLEAR_FALL = 100.0  # in power; a narrow mode that noise drives can fall less by chance

_FEWEST = 64  # frames
_BLOCKS = 32  # in which levels are measured
_LOUDER = 4.0  # in power: the loudest of those over the quiet ones
_SLIGHT = 1.4  # the least fall in power that is fitted as a decay
_SUDDEN = 16.0  # a blow's power over the most that came just before it
_WEAKEST = 0.01  # of the strongest blow's power
_HORIZONS = (1024, 256, 64, 16)  # "just before" is one part in so many of the frames
_FAR = 2048  # frames; a look at fewer costs less than a call
_MOST, _MOST_EVEN = 64, 12  # blows, and those of them that are evenly spaced
# Half of a decay's energy comes in 0.3 of the time that nine tenths take, and a steady signal's in
# 0.56. A fall of 6 dB over the record gives 0.42.
_FRONT = 0.45
_STRAIGHT = 0.1  # of a slight fall in decibels, by which the levels may stray from a line
_SHORTER = 1.5  # a force is over so many times sooner than what it sets ringing
_LONGEST_PUSH = 1 / 64  # of the frames, that forces may fill
_DIED = 1e-4  # of a blow's first power


@dataclass(frozen=True)
class Blow:
    """The frames at which it first shows, is half way up, rings freely, and sinks into the noise.

    The next blow is at `stop`.
    """

    start: int
    at: int
    free: int
    quiet: int
    stop: int
    has_died: bool  # by its stop, so that a transform may end there


@dataclass(frozen=True)
class Blows:
    """`fall` is the factor by which the strongest is seen to fall in power."""

    each: list[Blow]
    ringing: Array  # the channels that do
    has_force: bool = False
    fall: float = np.inf
    stands_out: bool = True


def found_in(
    frames: Array, has_offset: bool, is_told: bool, present: Array | None = None
) -> Blows | None:
    """For frames with no NaN, in which a constant may be an offset. Not None if it `is_told`.

    Frames that were not `present` are at rest, so their end must not pass for a new blow.
    """
    count = len(frames)
    levels = _levels(frames, _BLOCKS)
    noise = np.sort(levels, axis=0)[len(levels) // 8]
    loud = np.flatnonzero(levels.max(axis=0) > _LOUDER * noise)
    if count < _FEWEST or not len(loud):
        return _throughout(frames, levels, is_told)
    swings = frames.T[loud].T  # each channel is read whole
    swings -= at_rest(swings)
    tops = np.abs(swings).max(axis=0)
    swings, noise = np.divide(swings, tops, out=swings), noise[loud] / tops**2
    if present is not None and not present.all():
        swings = _echoed(swings, present)
    powers = np.abs(swings) ** 2
    is_force = _are_forces(swings, powers, noise)
    ring, floor = powers[:, ~is_force].mean(axis=1), float(noise[~is_force].mean())
    force = powers[:, is_force].max(axis=1) if is_force.any() else None
    starts = _onsets(ring if force is None else force)
    if force is None and len(starts) > 1 and ring[starts[0] : starts[1]].mean() < 2 * floor:
        del starts[0]  # the first frames have nothing before them, so noise passes there
    if not is_told and (not starts or _is_a_train(starts)):
        return None
    starts = starts[-_MOST:] or [int(np.argmax(ring > _WEAKEST * ring.max()))]
    stops = [*starts[1:], count]
    each = [_blow(ring, force, *ends, floor) for ends in zip(starts, stops, strict=True)]
    ringing = np.setdiff1d(np.flatnonzero(levels.any(axis=0)), loud[is_force])
    if is_told or force is not None:
        return Blows(each, ringing, force is not None) if is_told or _answer(ring, each) else None
    energies = [ring[blow.start : blow.quiet].sum() for blow in each]
    if 2 * len(loud) < len(ringing) or sum(energies) < ring.sum() / 2:
        return None
    strongest = each[int(np.argmax(energies))]
    fall = _fall(swings[strongest.free : strongest.quiet], floor, has_offset)
    least = _SLIGHT if len(each) == 1 else CLEAR_FALL
    return Blows(each, ringing, False, fall) if fall > least else None


def may_ring(frames: Array) -> bool:
    levels = _levels(frames, _BLOCKS)
    return bool(np.any(levels.max(axis=0) > _SLIGHT * levels.min(axis=0)))


def _throughout(frames: Array, levels: Array, is_told: bool) -> Blows | None:
    """One that lasts all through the frames, and falls too little to stand out of them."""
    whole, ringing = Blow(0, 0, 0, len(frames), len(frames), False), np.arange(frames.shape[1])
    fall = _even_fall(levels[1:] / np.maximum(levels.max(axis=0), 1e-300))
    if is_told:
        return Blows([whole], ringing, stands_out=fall > _SLIGHT)
    return Blows([whole], ringing, fall=fall) if fall > _SLIGHT and len(levels) > 8 else None


def _even_fall(levels: Array) -> float:
    """The factor by which (blocks, channels) fall along a straight line in decibels, or 0."""
    if len(levels) < 4:
        return 0.0
    x, logs = np.linspace(0, 1, len(levels)), np.log(levels.mean(axis=1) + 1e-30)
    line = np.polyfit(x, logs, 1)
    is_straight = np.std(logs - np.polyval(line, x)) < -_STRAIGHT * line[0]
    return float(np.exp(-line[0])) if is_straight else 0.0


def _levels(frames: Array, blocks: int) -> Array:
    """(blocks, m) of variances, to which drift adds little."""
    size = min(max(len(frames) // blocks, 8), len(frames))
    return block_variances(frames, size)


def _echoed(swings: Array, present: Array) -> Array:
    """With each gap filled by as many of the frames after it, for the sake of their level."""
    swings = swings.copy("K")
    for start, stop in runs_of(~present):
        if len(after := swings[stop : 2 * stop - start]):
            swings[start:stop] = np.resize(after, (stop - start, swings.shape[1]))
    return swings


def _are_forces(swings: Array, powers: Array, noise: Array) -> Array:
    """Whether each channel holds only short pushes, far over its noise."""
    if not np.any(noise < _WEAKEST / _SUDDEN) or len(noise) < 2:
        return np.zeros(len(noise), bool)
    lengths = np.sum(powers * (powers > np.minimum(_SUDDEN * noise, 0.1)), axis=0)
    is_short = (_SHORTER * lengths < lengths.max()) & (noise < _WEAKEST / _SUDDEN)
    is_short &= lengths < max(_LONGEST_PUSH * len(powers), 8)
    if np.iscomplexobj(swings) or not is_short.any():  # a zoom turns the phase
        return np.asarray(is_short)
    pushes = swings * (powers > 0.1)
    return np.asarray(is_short & (np.abs(pushes.sum(axis=0)) > np.abs(pushes).sum(axis=0) / 2))


def _onsets(power: Array) -> list[int]:
    """A wave that crosses zero rises too evenly to pass, whatever its period."""
    count, least, found = len(power), _WEAKEST * power.max(), list[int]()
    for parts in _HORIZONS:
        horizon = max(16, count // parts)
        rise, width = horizon // 4, horizon - horizon // 4
        at = _sudden(power, least, rise, width)
        for first in at[np.diff(at, prepend=-count) > horizon][: 2 * _MOST].tolist():
            if all(abs(first - other) > horizon for other in found):
                low = max(0, first - rise)
                before = power[max(0, low - width) : low].max(initial=0)
                is_up = power[low : first + 1] > max(_LOUDER * before, _WEAKEST * least)
                found.append(low + int(is_up.argmax()))
    return sorted(found)


def _sudden(power: Array, least: float, rise: int, width: int) -> Array:
    """The frames that are far over all in the `width` that ended a `rise` before them."""
    # That width holds two whole blocks, whose tops rule out nearly every later block.
    tops = np.concatenate([np.zeros(3), np.maximum.reduceat(power, np.arange(0, len(power), rise))])
    limits = np.maximum(_SUDDEN * np.maximum(tops[:-3], tops[1:-2]), least)
    starts, found = rise * np.flatnonzero(tops[3:] > limits), [np.empty(0, int)]
    for group in np.split(starts, 1 + np.flatnonzero(np.diff(starts) > _FAR + rise + width)):
        if len(group):
            part = power[(low := max(0, group[0] - rise - width)) : group[-1] + rise]
            past = maximum_filter1d(part, width, mode="constant", origin=(width - 1) // 2)
            is_sudden = part > np.maximum(_SUDDEN * np.append(np.zeros(rise), past[:-rise]), least)
            found.append(group[0] + np.flatnonzero(is_sudden[group[0] - low :]))
    return np.concatenate(found)


def _is_a_train(starts: list[int]) -> bool:
    if len(starts) <= _MOST_EVEN:
        return False
    spacings = np.diff(starts)
    return len(starts) > _MOST or bool(np.median(np.abs(spacings / np.median(spacings) - 1)) < 0.05)


def _blow(ring: Array, force: Array | None, start: int, stop: int, floor: float) -> Blow:
    ring = ring[start:stop]
    if force is not None:  # it is free once the force is over
        force = force[start:stop]
        top = int(np.argmax(force > force.max() / 2))
        free = top + int(np.argmax(force[top:] < _WEAKEST**2 + _WEAKEST * force[top] / 10))
        free += free // 4 + 1
    else:  # or after twice its rise, unless it was already ringing
        top = int(np.argmax(ring > ring.max() / 8)) * (start > 1)
        free = 2 * top + 3 * (start > 1)
    half, most = _times(ring, floor)
    size = max(int(most) // 2, 8)
    levels = ring[: len(ring) // size * size].reshape(-1, size).mean(axis=1)
    is_quiet, quiet = levels < max(1.5 * floor, 1e-16 * ring.max()), len(ring)
    if is_quiet[: len(levels) * 3 // 4].any():
        quiet = size * max(int(is_quiet.argmax()), 1)
    last = ring[-1 - len(ring) // 16 :].mean()
    has_died = last < max(_DIED * ring[: int(half) + 1].mean(), 2 * floor * (quiet < len(ring)))
    free = min(free, len(ring) // 4)
    return Blow(start, start + min(top, free), start + free, start + quiet, stop, has_died)


def _times(ring: Array, floor: float) -> tuple[float, float]:
    """In which half of the energy over the floor has come, and nine tenths of it."""
    sums = np.maximum.accumulate(np.cumsum(ring - min(floor, ring.mean() / 2)))
    half, most = np.searchsorted(sums, sums[-1] * np.array([0.5, 0.9])) + 0.5
    return half, most


def _answer(ring: Array, blows: list[Blow]) -> bool:
    """Whether the other channels ring from the forces, and are not merely loud at some time."""
    is_rung = np.zeros(len(ring), bool)
    for blow in blows:
        is_rung[blow.start : min(blow.quiet, (blow.start + blow.stop) // 2 + 1)] = True
    rung, rest = ring[is_rung], ring[~is_rung]
    louder = rung.mean() * max(len(rest), 1) / max(rest.sum(), 1e-300)
    rises = [_rises(ring, blow) for blow in blows if blow.start > 1]
    is_answer = any(rises) and louder > 1 if rises else louder > _LOUDER
    return bool(rung.sum() > rest.sum() / 3 and is_answer)


def _rises(ring: Array, blow: Blow) -> bool:
    reach = blow.free - blow.start + (blow.quiet - blow.start) // 16 + 1
    after, before = ring[blow.start :][:reach], ring[max(0, blow.start - reach) : blow.start]
    return bool(after.mean() > _LOUDER * before.mean())


def _fall(swings: Array, floor: float, has_offset: bool) -> float:
    """The factor by which one ring-down's power falls, or 0 if it is not one."""
    if len(swings) < _FEWEST // 2:
        return 0.0
    half, most = _times(np.mean(np.abs(swings) ** 2, axis=1), floor)
    early = swings[: int(half) + 4] - swings[len(swings) // 2 :].mean(axis=0)
    if has_offset and np.sum(np.abs(early.mean(axis=0)) ** 2) > np.sum(early.var(axis=0)):
        return 0.0  # a sensor that settles goes one way, and so does a slope
    levels = _levels(swings, 12)
    logs = np.log(levels.mean(axis=1) + 1e-30)
    if np.any(logs[2:] > np.maximum.accumulate(logs)[:-2]):
        return 0.0
    fall = float(np.exp(logs[:2].max() - logs[-2:].max()))
    return (
        fall if fall > CLEAR_FALL and half < _FRONT * most else min(_even_fall(levels), CLEAR_FALL)
    )
