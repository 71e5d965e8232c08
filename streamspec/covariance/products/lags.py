"""For lags, [x; y] is a window on the frames, so no state is ever written out."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from streamspec.covariance.products.panel import Panel, copy_flushed, fill
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array
from streamspec.numerics.product import add_product, padded

_SPREAD = 32  # frames side by side in the sum of the frames, so that it fills vectors


@kernel
def run_lags(y: Array, panel: Panel, x: Array) -> Array:
    lanes, states = y.shape[1], len(x)
    group = max(1, 6 // lanes)  # of frames, so that their rows fill a tile
    size, rows = min(len(y), len(panel.offsets) // lanes), group * lanes
    line = np.zeros((size + group) * lanes + padded(states + rows))
    weighted = np.zeros((size + _SPREAD) * lanes)
    windows = as_strided(line, (size // group + 1, padded(states + rows)), (8 * rows, 8))
    sums, totals = np.zeros((rows, windows.shape[1])), np.zeros((1, _SPREAD * lanes))
    ones, first, faded = np.ones((1, size // _SPREAD + 1)), x.copy(), 1.0
    for start in range(0, len(y), size):
        frames = min(size, len(y) - start)
        copy_flushed(line[:states], x)
        decay = fill(line[states:], weighted, y[start : start + frames], panel)
        weighted[frames * lanes : (frames + _SPREAD) * lanes] = 0.0
        count, spread = -(-frames // group), -(-frames // _SPREAD)
        add_product(
            sums, weighted[: count * rows].reshape(count, rows).T, windows[:count], decay, 1.0
        )
        side_by_side = weighted[: spread * totals.size].reshape(spread, totals.size)
        add_product(totals, ones[:, :spread], side_by_side, decay, 1.0)
        copy_flushed(x, line[frames * lanes :])
        faded *= decay
    M = np.zeros((lanes + 1, states + lanes))
    for row in range(rows):
        target, source = M[row % lanes], sums[row, row // lanes * lanes :]
        for i in range(len(target)):
            target[i] += source[i]
    for i in range(totals.size):
        M[lanes, states + i % lanes] += totals[0, i]
    # The sum of each lag is that of the next newer one, less its last frame and with one before.
    for i in range(states - 1, -1, -1):
        M[lanes, i] = (M[lanes, i + lanes] - x[i] + faded * first[i]) / panel.weights[-lanes - 1]
    return M
