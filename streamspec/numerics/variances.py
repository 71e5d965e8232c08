"""Variances down the columns of frames, which NumPy takes slowly when the columns are few."""

import numpy as np

from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array

_TILE = 4096  # samples that stay in the nearest cache while each of their lanes is read


def variances(frames: Array) -> Array:
    """Each channel's, of the samples that it has."""
    return np.asarray(block_variances(frames, len(frames))[0])


def block_variances(frames: Array, size: int) -> Array:
    """(blocks, channels), in whole blocks of that size. NaN where a block has no sample."""
    if frames.dtype.kind == "c":
        lanes = np.where(np.isnan(frames), complex(np.nan, np.nan), frames)
        parts = block_variances(np.ascontiguousarray(lanes).view(np.float64), size)
        return np.asarray(parts[:, ::2] + parts[:, 1::2])
    if frames.shape[1] > 1 and frames.flags.f_contiguous:
        return np.hstack([block_variances(lane[:, None], size) for lane in frames.T])
    sums = np.zeros((4, len(frames) // size, frames.shape[1]))
    _sum_up(frames if frames.flags.carray else frames.copy(), size, sums)
    counts = np.where(sums[0] > 0, sums[0], np.nan)
    return np.asarray(np.maximum(sums[3] / counts - (sums[2] / counts) ** 2, 0))


@kernel
def _sum_up(lanes: Array, size: int, sums: Array) -> None:
    """The count, the first sample, and the sums of the rest about it and of their squares."""
    tile = max(_TILE // lanes.shape[1], 16)
    for block in range(sums.shape[1]):
        for start in range(block * size, (block + 1) * size, tile):
            stop = min(start + tile, (block + 1) * size)
            for lane in range(lanes.shape[1]):
                if sums[0, block, lane] == 0:
                    first = start
                    while first < stop - 1 and np.isnan(lanes[first, lane]):
                        first += 1
                    sums[1, block, lane] = lanes[first, lane]
                base, count, total, squares = sums[1, block, lane], 0.0, 0.0, 0.0
                for t in range(stop - start):
                    value = lanes[np.uint64(start + t), lane] - base
                    count += 1.0 if value == value else 0.0
                    value = value if value == value else 0.0
                    total += value
                    squares += value * value
                sums[0, block, lane] += count
                sums[2, block, lane] += total
                sums[3, block, lane] += squares
