"""From a sample covariance to a feasible one: positive definite and in Range Gamma."""

import math

import numpy as np

from streamspec.model.pair import Pair
from streamspec.numerics.linalg import Array, is_definite, largest
from streamspec.solver.likelihood import more_likely
from streamspec.solver.polar import Polar

# The factor by which a fit may move a channel's power. Two tones that beat once in a record have
# a steady power well away from the record's own, and more so once a sharp bank's transient has
# been taken out. So a fit that has settled is given room.
_UNSETTLED, _SETTLED_LAGS, _SETTLED_POLES = 1.03, 1.5, 3.0

# A sample covariance is itself off by about 2 sqrt(states / frames) in its worst direction. No fit
# is made where the polar factor alone comes within this share of that, and this near in any case.
_OF_SAMPLING_ERROR, _NEAR = 0.25, 0.06
_ROUNDING = 1e-9


def feasible(pair: Pair, S: Array, frames: float = math.inf) -> Array | None:
    """None unless S is positive definite to working precision. `frames` is what S is worth."""
    m = pair.channels
    is_toeplitz = pair.is_lags and np.array_equal(S[m:, m:], S[:-m, :-m])
    try:
        sigma = S if pair.states == m or is_toeplitz else _fitted(pair, S, frames)
    except np.linalg.LinAlgError:
        return None
    return sigma if is_definite(sigma) else None


def _fitted(pair: Pair, S: Array, frames: float) -> Array:
    """The likely fit to S, or its polar factor's where the fit loses power, as on a ring-down."""
    model = Polar(pair, S)
    quick, chance = model.covariance(), 2 * math.sqrt(pair.states / frames)
    allowed = min(max(_OF_SAMPLING_ERROR * chance, _ROUNDING), _NEAR)
    if largest(model.whitener.relative(quick - S)) < allowed:
        return quick
    with np.errstate(over="ignore", invalid="ignore"):  # a step that overflows is not taken
        sigma, settled = more_likely(pair, S, quick)
    before, after = (X.diagonal().real.reshape(-1, pair.copies).sum(axis=0) for X in (S, sigma))
    factor = (_SETTLED_LAGS if pair.is_lags else _SETTLED_POLES) if settled else _UNSETTLED
    kept = np.all(np.abs(np.log(after / before)) < np.log(factor))
    return Polar(pair, sigma).covariance() if kept else quick
