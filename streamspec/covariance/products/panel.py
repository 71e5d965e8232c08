"""Frames are taken in panels, short enough to stay in the cache while they are used."""

from typing import NamedTuple

import numpy as np

from streamspec.numerics.jit import helper
from streamspec.numerics.linalg import Array

TINY = 1e-140  # states below this are flushed, so that no product of two is denormal

_ENTRIES, _FEWEST_FRAMES = 2048, 512


class Panel(NamedTuple):
    """What is applied to each sample of the longest panel, flat so that one loop fills vectors."""

    weights: Array  # of each sample, after those of the frame before the panel
    offsets: Array

    @classmethod
    def of(cls, lanes: int, forgetting: float) -> "Panel":
        frames = max(_ENTRIES // lanes, _FEWEST_FRAMES)
        weights = np.repeat(forgetting ** np.arange(frames, -1, -1.0), lanes)
        return cls(weights, np.zeros(frames * lanes))


@helper
def fill(centred: Array, weighted: Array, y: Array, panel: Panel) -> float:
    """Write y less the offset, and that times the weights. Returns the decay over y."""
    samples, offsets = y.ravel(), panel.offsets
    weights = panel.weights[len(panel.weights) - y.size :]
    for i in range(y.size):
        value = samples[i] - offsets[i]
        centred[i], weighted[i] = value, weights[i] * value
    decay: float = panel.weights[-y.size - 1]
    return decay


@helper
def copy_flushed(target: Array, source: Array) -> None:
    for i in range(len(target)):
        target[i] = source[i] if abs(source[i]) > TINY else 0.0
