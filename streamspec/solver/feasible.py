"""From a sample covariance to a feasible one: positive definite and in Range Gamma."""

import numpy as np

from streamspec.linalg import Array, is_definite
from streamspec.model.pair import Pair
from streamspec.solver.divergence import nearest_feasible
from streamspec.solver.likelihood import more_likely
from streamspec.solver.polar import polar_feasible
from streamspec.solver.projection import Budget

# The factor by which a fit may move a channel's power. Two tones that beat once in a record have
# a steady power well away from the record's own, and more so once a sharp bank's transient has
# been taken out. So a fit that has settled is given room.
_UNSETTLED, _SETTLED_LAGS, _SETTLED_POLES = 1.03, 1.5, 3.0


def feasible(pair: Pair, S: Array) -> Array | None:
    """None unless S is positive definite to working precision."""
    try:
        sigma = S if pair.states == pair.channels else polar_feasible(pair, _fitted(pair, S))
    except np.linalg.LinAlgError:
        return None
    return sigma if sigma is not None and is_definite(sigma) else None


def _fitted(pair: Pair, S: Array) -> Array:
    """A nearly feasible fit to S, or S itself where the fit loses power, as on a ring-down."""
    budget = Budget(pair.states)
    sigma, settled = nearest_feasible(pair, S, budget)
    if not is_definite(sigma):
        return S
    if settled:
        sigma, settled = more_likely(pair, S, sigma, budget)
    before, after = (X.diagonal().real.reshape(-1, pair.copies).sum(axis=0) for X in (S, sigma))
    factor = (_SETTLED_LAGS if pair.is_lags else _SETTLED_POLES) if settled else _UNSETTLED
    return sigma if np.all(np.abs(np.log(after / before)) < np.log(factor)) else S
