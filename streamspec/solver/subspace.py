"""The channels that carry the signal, when some are dead or are sums of others."""

from dataclasses import dataclass

import numpy as np

from streamspec.covariance.sums import Covariance
from streamspec.model.pair import Pair
from streamspec.numerics.linalg import Array, adjoint, independent_channels, stein


@dataclass(frozen=True)
class Subspace:
    """The problem for independent channels z of unit variance. The feed is y = mixing z.

    `white` is the state covariance that white noise of the channels' own variances would give.
    """

    pair: Pair
    S: Array
    white: Array
    mixing: Array
    rank: int
    frames: float


def signal_subspace(pair: Pair, covariance: Covariance) -> Subspace | None:
    """For an orthonormal bank. None if every channel is silent."""
    variances = covariance.R.diagonal().real
    if not variances.any():
        return None
    chosen, scales, mixing = independent_channels(covariance.R)
    if not pair.is_separable:  # no state can be dropped; the noise floor fills what is empty
        scales = np.sqrt(np.where(variances > 0, variances, variances.max()))
        level = scales.max()
        drive = pair.B * scales / level
        white = stein(pair.core_A, drive @ adjoint(drive))
        assert white is not None
        mixing = np.diag(level * (variances > 0))
        return Subspace(
            pair, covariance.S / level**2, white, mixing, len(chosen), covariance.frames
        )
    S, reduced = selected_states(covariance, chosen, scales), pair.with_channels(len(chosen))
    return Subspace(reduced, S, np.eye(len(S)), mixing, len(chosen), covariance.frames)


def selected_states(covariance: Covariance, chosen: Array, scales: Array) -> Array:
    """The covariance of these channels' states in a separable bank, in units of their scales."""
    states = (np.arange(0, len(covariance.S), len(covariance.R))[:, None] + chosen).ravel()
    factors = np.resize(scales, len(states))
    return np.asarray(covariance.S[np.ix_(states, states)] / factors / factors[:, None])
