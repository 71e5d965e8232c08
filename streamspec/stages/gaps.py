"""Finding the gaps in frames, where a missing frame holds NaN."""

import sys
from collections import Counter
from collections.abc import Iterable

import numpy as np

from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array


def all_within(y: Array, largest: float) -> bool:
    """Whether no sample of a contiguous array in double precision is larger, or is NaN."""
    return not _count_beyond(y.reshape(-1).view(np.float64), largest)


def missing_frames(y: Array) -> Array:
    return np.zeros(len(y), bool) if _is_whole(y) else np.asarray(~np.isfinite(y).all(axis=1))


def present_runs(y: Array) -> list[tuple[int, int]]:
    """The start and stop of each run of frames."""
    if _is_whole(y):
        return [(0, len(y))] if len(y) else []
    edges = np.flatnonzero(np.diff(missing_frames(y), prepend=True, append=True)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def typical_run(y: Array) -> int:
    """Half of the frames that are present lie in runs at least this long."""
    return typical_length(stop - start for start, stop in present_runs(y))


def typical_length(runs: Iterable[int]) -> int:
    lengths, counts = np.array(sorted((Counter(runs) or {0: 1}).items())).T
    return int(lengths[np.searchsorted(np.cumsum(lengths * counts), lengths @ counts / 2)])


def _is_whole(y: Array) -> bool:
    """A quick look, with no copy. It may say no of frames that are all present."""
    if y.dtype in (np.float64, np.complex128) and y.flags.carray:
        return all_within(y, sys.float_info.max)
    with np.errstate(all="ignore"):
        return bool(np.isfinite(y.sum()))


@kernel
def _count_beyond(values: Array, largest: float) -> int:
    count = 0
    for i in range(len(values)):
        count += not abs(values[i]) <= largest
    return count
