"""How many lags the default bank keeps, and how many of them an update uses."""

import numpy as np

from streamspec.linalg import Array, Whitener, adjoint

_STATES = 128  # the cost of an update grows as the cube of this
_FEWEST, _MOST = 4, 96
_FRAMES_A_STATE = 3
# Few distinct orders, so that most updates can start from the last one's solution.
_LADDER = (2, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96)


def frames_wanted(channels: int) -> int:
    """The zoom leaves at least this many frames in a memory, if the feed has them."""
    return max(190, 40 * channels)


def most_lags(channels: int, frames: float) -> int:
    """As many as the frames support and an update can afford, and at least one."""
    affordable = min(max(_STATES // channels, _FEWEST), _MOST)
    return max(1, int(min(affordable, frames / (_FRAMES_A_STATE * channels + 1) - 1)))


def lags_to_use(S: Array, channels: int, frames: float) -> int:
    """About twice the order that Akaike's corrected criterion picks for an autoregression.

    The criterion aims at prediction, which close lines hardly affect; resolving them takes more.
    S is the covariance of a bank of lags, with the newest frame last.
    """
    m = channels
    most = min(len(S) // m - 1, most_lags(m, frames * (1 + 1 / (_FRAMES_A_STATE * m))))
    recent = S[::-1, ::-1][: m * (most + 1), : m * (most + 1)]
    try:
        explained = Whitener(recent[m:, m:]).whiten(recent[m:, :m]).reshape(most, m, m)
    except np.linalg.LinAlgError:
        return most
    errors = recent[:m, :m] - np.cumsum(adjoint(explained) @ explained, axis=0)
    errors = np.concatenate([recent[None, :m, :m], errors])
    lags = np.arange(most + 1)
    penalty = 2 * lags * m**2 / np.maximum(frames - (lags + 1) * m - 1, 1)
    wanted = 2 * int(np.argmin(np.linalg.slogdet(errors)[1] + penalty)) + 2
    return min([most, *(rung for rung in _LADDER if rung >= wanted)])
