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
    width, wide = padded(states + rows), _SPREAD * lanes
    line, weighted = np.zeros((size + group) * lanes + width), np.zeros(size * lanes + wide)
    sums, totals, first = np.zeros((rows, width)), np.zeros((1, wide)), np.empty(states)
    ones, faded = np.ones((1, size // _SPREAD + 1)), 1.0
    for i in range(states):
        first[i] = x[i]
    for start in range(0, len(y), size):
        frames = min(size, len(y) - start)
        copy_flushed(line[:states], x)
        decay = fill(line[states:], weighted, y[start : start + frames], panel)
        for i in range(wide):
            weighted[frames * lanes + i] = 0.0
        count, spread = -(-frames // group), -(-frames // _SPREAD)
        windows = as_strided(line, (count, width), (8 * rows, 8))
        add_product(sums, as_strided(weighted, (rows, count), (8, 8 * rows)), windows, decay, 1.0)
        side_by_side = as_strided(weighted, (spread, wide), (8 * wide, 8))
        add_product(totals, as_strided(ones, (1, spread), (0, 8)), side_by_side, decay, 1.0)
        copy_flushed(x, line[frames * lanes :])
        faded *= decay
    M = np.zeros((lanes + 1, states + lanes))
    for row in range(rows):
        target, source = M[row % lanes], sums[row, row // lanes * lanes :]
        for i in range(len(target)):
            target[i] += source[i]
    for i in range(wide):
        M[lanes, states + i % lanes] += totals[0, i]
    # The sum of each lag is that of the next newer one, less its last frame and with one before.
    for i in range(states - 1, -1, -1):
        M[lanes, i] = (M[lanes, i + lanes] - x[i] + faded * first[i]) / panel.weights[-lanes - 1]
    return M
