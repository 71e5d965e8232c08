"""From a sample covariance to a feasible one: positive definite and in Range Gamma."""

import numpy as np

from streamspec.linalg import EPS, Array, Whitener, adjoint, congruence, hermitian, norm, stein
from streamspec.model.pair import Pair
from streamspec.solver.divergence import nearest_feasible
from streamspec.solver.likelihood import more_likely


def feasible(pair: Pair, S: Array) -> Array | None:
    """None unless S is positive definite to working precision and the iterations converge."""
    try:
        nearest = nearest_feasible(pair, S)
        if nearest is None:
            return None
        sigma = snap(pair, more_likely(pair, S, nearest))[0]
        Whitener(sigma)
    except np.linalg.LinAlgError:
        return None
    return sigma


def snap(pair: Pair, sigma: Array) -> tuple[Array, float]:
    """A nearly feasible matrix moved into Range Gamma, and how far outside it was, relatively.

    A strong tone's power is inversely proportional to its pole's distance from the unit circle,
    which can be 1e-12. An error of that size outside Range Gamma moves the pole by as much.
    """
    scale = np.sqrt(sigma.diagonal().real)[:, None]
    scales = scale * scale.T
    shifted = congruence(pair.core_A, sigma) / scales
    inputs = np.linalg.qr(pair.B / scale)[0]
    outside = sigma / scales - shifted
    for _ in ("columns", "rows"):
        outside = adjoint(outside - inputs @ (adjoint(inputs) @ outside))
    distance = norm(outside) / max(norm(sigma / scales), norm(shifted))
    correction = stein(pair.core_A, hermitian(outside) * scales) if distance > EPS else None
    return (sigma if correction is None else sigma - correction), distance
