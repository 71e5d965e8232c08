"""The filter bank's recursion x(t+1) = A x(t) + B y(t).

The kernels take states as (frames + 1, core states, lanes) and fill in every row after the
first. A lane is one copy of the core: a channel, or for a real core half of a complex channel.
"""

import numpy as np

from streamspec.covariance.products.panel import TINY
from streamspec.model.pair import Pair
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array


def advance(pair: Pair, x: Array, y: Array) -> Array:
    """The state before each frame of y and after the last, from x: (frames + 1, states).

    x and y must share their dtype, which must be complex if the bank is.
    """
    if x.shape != (pair.states,) or y.shape[1:] != (pair.channels,):  # kernels check no bounds
        raise ValueError(f"shapes {x.shape} and {y.shape} do not fit the bank")
    states = np.empty((len(y) + 1, pair.states), y.dtype)
    states[0] = x
    size, inputs = pair.core_B.shape
    lanes = states.view(pair.core_A.dtype).reshape(len(states), size, -1)
    drive = np.ascontiguousarray(y).view(lanes.dtype).reshape(len(y), inputs, lanes.shape[2])
    if pair.sections is None:
        _dense(np.ascontiguousarray(pair.core_A), np.ascontiguousarray(pair.core_B), drive, lanes)
    elif pair.is_lags:
        _shift(drive.reshape(len(y), lanes.shape[2]), lanes.reshape(len(states), -1))
    else:
        _lattice(pair.sections, drive, lanes)
    return states


def block_frames(pair: Pair) -> int:
    """So many frames that their states stay in the level 2 cache."""
    return max(64, 2**15 // pair.states)


def flushed(X: Array) -> Array:
    return np.where(np.abs(X) < TINY, 0, X)


@kernel
def _shift(y: Array, x: Array) -> None:
    lanes = y.shape[1]
    kept = x.shape[1] - lanes
    for t in range(len(y)):
        old, new = x[t, lanes:], x[t + 1]
        for i in range(kept):
            new[i] = old[i]
        for lane in range(lanes):
            new[kept + lane] = y[t, lane]


@kernel
def _lattice(sections: Array, y: Array, x: Array) -> None:
    lanes = y.shape[2]
    u = np.empty(lanes, x.dtype)
    for t in range(len(y)):
        for lane in range(lanes):
            u[lane] = y[t, 0, lane]
        i = x.shape[1] - 1
        for s in range(len(sections)):
            k1, c1, k2, c2 = sections[s, 1], sections[s, 2], sections[s, 3], sections[s, 4]
            if sections[s, 0] == 1:
                for lane in range(lanes):
                    old = x[t, i, lane]
                    x[t + 1, i, lane] = k1 * old + c1 * u[lane]
                    u[lane] = c1 * old - np.conj(k1) * u[lane]
                i -= 1
            else:
                for lane in range(lanes):
                    first, second = x[t, i, lane], x[t, i - 1, lane]
                    f = c2 * u[lane] - k2 * second
                    u[lane] = k2 * u[lane] + c2 * second
                    x[t + 1, i, lane] = c1 * f - k1 * first
                    x[t + 1, i - 1, lane] = k1 * f + c1 * first
                i -= 2


@kernel
def _dense(A: Array, B: Array, y: Array, x: Array) -> None:
    for t in range(len(y)):
        for i in range(len(A)):
            for lane in range(y.shape[2]):
                total = B[i, 0] * y[t, 0, lane]
                for j in range(1, B.shape[1]):
                    total += B[i, j] * y[t, j, lane]
                for j in range(len(A)):
                    total += A[i, j] * x[t, j, lane]
                x[t + 1, i, lane] = total
