"""Finding the gaps in frames, where a missing frame holds NaN."""

from itertools import pairwise

import numpy as np

from streamspec.linalg import Array


def missing_frames(y: Array) -> Array:
    with np.errstate(all="ignore"):
        whole = np.isfinite(y.sum())
    return np.zeros(len(y), bool) if whole else np.asarray(~np.isfinite(y).all(axis=1))


def runs(flags: Array) -> list[tuple[int, int]]:
    """The start and stop of each run of equal flags."""
    edges = [0, *(np.flatnonzero(flags[1:] != flags[:-1]) + 1).tolist(), len(flags)]
    return list(pairwise(edges)) if len(flags) else []


def present_runs(y: Array) -> list[tuple[int, int]]:
    missing = missing_frames(y)
    return [(start, stop) for start, stop in runs(missing) if not missing[start]]


def typical_run(y: Array) -> int:
    """Half of the frames that are present lie in runs at least this long."""
    lengths = np.sort([0, *(stop - start for start, stop in present_runs(y))])
    return int(lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)])
