"""The channels that carry the signal, when some are dead or are sums of others."""

from dataclasses import dataclass

import numpy as np

from streamspec.covariance.sums import Covariance
from streamspec.model.pair import Pair
from streamspec.numerics.linalg import Array, adjoint, stein
from streamspec.stages.gaps import missing_frames

_DEPENDENT = 1e-11  # the share of a channel's variance that must be its own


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
    scales = np.sqrt(np.where(variances > 0, variances, variances.max()))
    correlation = covariance.R / scales / scales[:, None]
    chosen = _independent(correlation)
    m = pair.channels
    if not pair.is_separable:  # no state can be dropped; the noise floor fills what is empty
        level = scales.max()
        drive = pair.B * scales / level
        white = stein(pair.core_A, drive @ adjoint(drive))
        assert white is not None
        mixing = np.diag(level * (variances > 0))
        return Subspace(
            pair, covariance.S / level**2, white, mixing, len(chosen), covariance.frames
        )
    states = (np.arange(0, pair.states, m)[:, None] + chosen).ravel()
    state_scales = scales[states % m]
    S = covariance.S[np.ix_(states, states)] / state_scales / state_scales[:, None]
    mixing = adjoint(np.linalg.solve(correlation[np.ix_(chosen, chosen)], correlation[chosen]))
    mixing[chosen] = np.eye(len(chosen))
    reduced = pair.with_channels(len(chosen))
    return Subspace(
        reduced, S, np.eye(len(S)), scales[:, None] * mixing, len(chosen), covariance.frames
    )


def independent_channels(frames: Array, remove_mean: bool) -> Array:
    """A largest set of channels that are alive and independent, each scaled to unit variance."""
    rows, missing = np.array(frames.T, order="C"), missing_frames(frames)
    present = ~missing if missing.any() else slice(None)
    if remove_mean and not missing.all():
        rows -= rows[:, [missing.argmin()]]  # first, so that a constant leaves exactly nothing
        rows -= rows[:, present].mean(axis=1, keepdims=True)
    R = rows[:, present] @ adjoint(rows[:, present]) / max(np.sum(~missing), 1)
    scales = np.sqrt(np.where(R.diagonal().real > 0, R.diagonal().real, 1))
    chosen = _independent(R / scales / scales[:, None])
    return np.ascontiguousarray((rows[chosen] / scales[chosen, None]).T)


def _independent(correlation: Array) -> Array:
    """A largest set of independent channels, by Cholesky's method with pivoting."""
    rest, chosen = correlation, []
    while (own := rest.diagonal().real).max() > _DEPENDENT:
        # The first channel that is nearly as good as the best, so that ties break one way.
        pivot = int(np.argmax(own > own.max() / 10))
        rest = rest - np.outer(rest[:, pivot], rest[pivot]) / own[pivot]
        chosen.append(pivot)
    return np.sort(np.array(chosen, int))
