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
    return np.zeros(len(y), bool) if is_whole(y) else np.asarray(~any_by_row(np.isfinite(y)))


def runs_of(marked: ArrayLike) -> list[tuple[int, int]]:
    edges = _edges(marked).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _edges(marked: ArrayLike) -> Array:
    padded = np.concatenate([[False], np.asarray(marked), [False]])
    return np.flatnonzero(padded[1:] != padded[:-1])


def any_by_row(marks: Array) -> Array:
    """`marks.any(axis=1)`, which is slow for a few long columns."""
    return np.asarray(np.asfortranarray(marks).any(axis=1))


def present_runs(y: Array) -> list[tuple[int, int]]:
    """Of the frames that lack no sample."""
    if is_whole(y):
        return [(0, len(y))] if len(y) else []
    return runs_of(~any_by_row(~np.isfinite(y)))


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
    present = np.asfortranarray(np.isfinite(y))  # each channel is read whole
    cover, known = np.ones_like(present), dict[bytes, int]()
    for c in np.flatnonzero(~present.all(axis=0)).tolist():
        if (twin := known.setdefault(present[:, c].tobytes(), c)) != c:
            cover[:, c] = cover[:, twin]
            continue
        cover[:, c] = False
        for start, stop in _stretches(present[:, c], breaks):
            cover[start:stop, c] = True
    return cover


def _stretches(present: Array, breaks: Sequence[int]) -> Runs:
    """The same as `stretches_of` gives for its runs, but quick when there are many holes."""
    starts, stops = _edges(present).reshape(-1, 2).T
    if breaks or len(starts) < 2:
        return stretches_of(zip(starts.tolist(), stops.tolist(), strict=True), breaks)
    gaps, lengths = starts[1:] - stops[:-1], stops - starts
    # A short gap is filled if the run after it, or the stretch before it, is as long.
    first, joined = int(starts[0]), []
    for k in np.flatnonzero(gaps > np.minimum(lengths[1:], LONGEST_HOLE)).tolist():
        if gaps[k] > min(LONGEST_HOLE, stops[k] - first):
            joined.append((first, int(stops[k])))
            first = int(starts[k + 1])
    return (*joined, (first, int(stops[-1])))


def at_rest(frames: Array) -> Array:
    """Each channel's median, of a sample of the frames that may hold NaN."""
    lanes = np.ascontiguousarray(frames[:: 1 + len(frames) // 4096]).view(float).T.copy()
    lanes.sort()
    middles = lanes[np.arange(len(lanes)), np.count_nonzero(np.isfinite(lanes), axis=1) // 2]
    return np.asarray(np.nan_to_num(middles).view(frames.dtype))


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
