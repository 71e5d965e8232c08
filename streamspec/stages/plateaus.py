"""Samples that are exactly alike: a channel that is stuck or padded, or one that is clipped."""

import numpy as np

from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array

SHORTEST = 8  # frames, and also the factor by which a run must outlast all those just before it
_BEFORE, _FEWEST_BEFORE = 256, 32
_LONGEST_CLIP = 1024  # frames; a channel that stays at its limit for longer is stuck there
_FADED = 1e-3  # what a ring-down with no noise has fallen to, before rounding ends it
_PILE = 4  # a sine's top code holds at most 2.4 times the samples of the next


def stuck_runs(channel: Array, first: int) -> list[tuple[int, int]]:
    """The runs of one value that are unlike the samples before them, and end past `first`."""
    found = []
    for start, stop in _flat_runs(channel).tolist():
        if stop <= first:
            continue
        beside = channel[max(start - _BEFORE, 0) : start]
        if len(beside := beside[np.isfinite(beside)]) < _FEWEST_BEFORE:
            continue
        is_clip = stop - start <= _LONGEST_CLIP and _is_limit(channel[start], beside)
        is_clip &= stop < len(channel) or np.sum(channel == channel[start]) > stop - start
        left = np.abs(beside - channel[start])
        steps = np.abs(np.diff(beside))
        code = steps[steps > 0].min(initial=left.max())  # the converter's, if it shows
        has_faded = left[-SHORTEST:].max() <= max(_FADED * left.max(), 1.5 * code * steps.any())
        if outlasts(stop - start, beside) and not (is_clip or has_faded):
            found.append((start, stop))
    return found


def outlasts(length: int, beside: Array) -> bool:
    """Whether the samples beside a run change so often that it cannot be of their kind."""
    longest = np.diff(np.flatnonzero(np.diff(beside, prepend=np.nan, append=np.nan))).max(initial=1)
    return bool(SHORTEST * longest <= min(length, len(beside)))


def _is_limit(value: complex, before: Array) -> bool:
    """Whether the samples ran into it, as the highest or lowest of them."""
    beyond = max(value.real - before.real.max(), before.real.min() - value.real)
    steps = np.abs(np.diff(before))
    return bool(0 <= beyond <= np.median(steps) and abs(value - before[-1]) <= steps.max())


@kernel
def _flat_runs(channel: Array) -> Array:
    runs, count, start = np.empty((len(channel) // SHORTEST + 1, 2), np.int64), 0, 0
    alike = 1  # a missing sample neither adds to a run nor ends it
    for t in range(1, len(channel) + 1):
        if t < len(channel) and channel[t] == channel[start]:
            alike += 1
        elif t == len(channel) or np.isfinite(channel[t]):
            runs[count, 0], runs[count, 1] = start, t
            count, start, alike = count + (alike >= SHORTEST), t, 1
    return runs[:count]


@kernel
def piled(lanes: Array, lane: int, first: int) -> bool:
    """Whether enough of a lane's samples share an extreme, one of them from `first` on."""
    for side in range(2):
        sign, limit, count, last = 1.0 - 2 * side, -np.inf, 0, 0
        for t in range(len(lanes)):
            value = sign * lanes[t, lane]
            if value >= limit:
                count = count + 1 if value == limit else 1
                limit = value
                last = t
        if count >= SHORTEST and last >= first:
            return True
    return False


def clipped(series: Array, first: int, last: int) -> int:
    """How many samples between two positions lie in a pile at the highest or the lowest value."""
    present, count = series[np.isfinite(series)], 0
    if len(present) < _FEWEST_BEFORE:
        return 0
    inside = present[(present > present.min()) & (present < present.max())]
    if len(inside) < len(present) / 10:
        return 0
    span = float(np.ptp(inside))
    if not span or len(np.unique(np.round(inside[:4096] / span, 6))) < 2 * SHORTEST:
        return 0  # a signal of a few levels
    for limit, nearest in ((present.min(), inside.min()), (present.max(), inside.max())):
        pile = np.sum(present == limit) * (abs(nearest - limit) < span / 4)  # or they are glitches
        if max(SHORTEST, _PILE * np.sum(inside == nearest)) <= pile < 0.6 * len(present):
            count += int(np.sum(series[first:last] == limit))
    return count
