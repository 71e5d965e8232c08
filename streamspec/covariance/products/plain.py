"""The recursion frame by frame, at O(n) a frame for a lattice of any size."""

import numpy as np

from streamspec.covariance.products.panel import Panel
from streamspec.covariance.recursion import advance, block_frames, flushed
from streamspec.model.pair import Pair
from streamspec.numerics.linalg import Array


def run_plain(pair: Pair, y: Array, panel: Panel, x: Array) -> Array:
    dtype = float if y.shape[1] == pair.channels else complex
    offset, weights = panel.offsets[: y.shape[1]], panel.weights[:: y.shape[1]]
    size = min(block_frames(pair), len(weights) - 1)
    M = np.zeros((y.shape[1] + 1, len(x) + y.shape[1]))
    for start in range(0, len(y), size):
        block = y[start : start + size] - offset
        states = advance(pair, x.view(dtype), block.view(dtype)).view(float)
        weighted = weights[-len(block) :] * np.vstack([block.T, np.ones(len(block))])
        M = weights[-len(block) - 1] * M + np.hstack([weighted @ states[:-1], weighted @ block])
        x[:] = flushed(states[-1])
    return M
