"""Finding the gaps in frames, where a missing sample holds NaN.

A short gap is a hole, and is filled. A longer one ends a stretch.
"""

import sys
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array

LONGEST_HOLE = 16  # frames

Runs = Sequence[tuple[int, int]]  # the start and stop of each


def all_within(y: Array, largest: float) -> bool:
    """Whether no sample of a contiguous array in double precision is larger, or is NaN."""
    return not _count_beyond(y.reshape(-1).view(np.float64), largest)


def is_whole(y: Array) -> bool:
    """A quick look, with no copy. It may say no of frames that are all present."""
    if y.dtype in (np.float64, np.complex128) and y.flags.carray:
        return all_within(y, sys.float_info.max)
    with np.errstate(all="ignore"):
        return bool(np.isfinite(y.sum()))


def empty_frames(y: Array) -> Array:
    """Whether each lacks every sample."""
    return np.zeros(len(y), bool) if is_whole(y) else np.asarray(~np.isfinite(y).any(axis=1))


def runs_of(marked: ArrayLike) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def present_runs(y: Array) -> list[tuple[int, int]]:
    """Of the frames that lack no sample."""
    if is_whole(y):
        return [(0, len(y))] if len(y) else []
    return runs_of(np.isfinite(y).all(axis=1))


def stretches_of(runs: Iterable[tuple[int, int]], breaks: Sequence[int] = ()) -> Runs:
    """Runs joined across the gaps that can be filled: short, and no longer than a run beside."""
    joined: list[tuple[int, int]] = []
    for start, stop in runs:
        first, last = joined[-1] if joined else (0, -2 * LONGEST_HOLE)
        broken = breaks and np.ptp(np.searchsorted(breaks, [last - 1, start], "right"))
        if start - last <= min(LONGEST_HOLE, max(last - first, stop - start)) and not broken:
            joined[-1] = first, stop
        else:
            joined.append((start, stop))
    return tuple(joined)


def covered(y: Array, breaks: Sequence[int] = ()) -> Array:
    """(frames, m): whether each sample lies in one of its own channel's stretches."""
    present = np.isfinite(y)
    cover, known = np.ones(y.shape, bool), dict[bytes, int]()
    for c in np.flatnonzero(~present.all(axis=0)).tolist():
        if (twin := known.setdefault(present[:, c].tobytes(), c)) != c:
            cover[:, c] = cover[:, twin]
            continue
        cover[:, c] = False
        for start, stop in stretches_of(runs_of(present[:, c]), breaks):
            cover[start:stop, c] = True
    return cover


def at_rest(frames: Array) -> Array:
    """Each channel's median, of a sample of the frames that may hold NaN."""
    sample = np.sort(np.array(frames[:: 1 + len(frames) // 4096], order="C").view(float), axis=0)
    middles = sample[np.isfinite(sample).sum(axis=0) // 2, np.arange(sample.shape[1])]
    return np.asarray(np.nan_to_num(middles).view(frames.dtype))


def variances_of(frames: Array) -> Array:
    """Each channel's, of the samples that it has."""
    found = np.empty(frames.shape[1])
    for c, channel in enumerate(frames.T):
        rest = channel - channel.mean()
        if np.isnan(rest[0]) and len(present := channel[np.isfinite(channel)]):
            rest = present - present.mean()
        found[c] = np.vdot(rest, rest).real / len(rest)
    return found


def typical_length(runs: Runs) -> int:
    """Half of their frames lie in runs at least this long."""
    counted = Counter(stop - start for start, stop in runs) or {0: 1}
    lengths, counts = np.array(sorted(counted.items())).T
    return int(lengths[np.searchsorted(np.cumsum(lengths * counts), lengths @ counts / 2)])


@kernel
def _count_beyond(values: Array, largest: float) -> int:
    count = 0
    for i in range(len(values)):
        count += not abs(values[i]) <= largest
    return count
