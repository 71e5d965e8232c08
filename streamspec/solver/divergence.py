"""The feasible covariance nearest S in divergence: minimise tr(S^-1 Sigma) - log det Sigma.

Sigma lies in Range Gamma when N* (Sigma - A Sigma A*) N = 0, where N spans the complement of B.
This is Newton's method on the dual problem, which starts at Sigma = S and keeps Sigma positive
definite. Every step is taken in coordinates where the current Sigma is I, so the condition
number of S never enters a linear system. There the constraint reads V V* = I.
"""

import numpy as np

from streamspec.linalg import Array, Whitener, adjoint, hermitian, norm
from streamspec.model.pair import Pair
from streamspec.solver.projection import Budget, constraint, excess

_MAX_STEPS = 80
_CONVERGED = 1e-9


def nearest_feasible(pair: Pair, S: Array, budget: Budget) -> tuple[Array, bool]:
    """The last iterate, and whether it converged.

    Raises `LinAlgError` unless S is positive definite.
    """
    whitener = Whitener(S)
    root, identity = whitener.root, np.eye(len(S))
    U, V = constraint(pair, whitener)
    previous = 1.0
    for _ in range(_MAX_STEPS):
        if (violation := norm(V @ adjoint(V) - np.eye(len(V)))) < _CONVERGED:
            break
        reduction = min(0.1, max(previous**2, 0.1 * _CONVERGED / violation, 1e-6))
        step = excess(U, V, identity, reduction, budget)
        if step is None or not np.isfinite(previous := norm(step)):
            break
        values, vectors = np.linalg.eigh(step)
        change = vectors / np.sqrt(1 + _step_length(values) * values)
        root = root @ change
        orthonormal, triangle = np.linalg.qr(adjoint(U @ change))
        U, V = adjoint(orthonormal), np.linalg.solve(adjoint(triangle), V @ change)
    return hermitian(root @ adjoint(root)), violation < _CONVERGED


def _step_length(values: Array) -> float:
    """The t that maximises the dual function along the step, sum log(1 + t values)."""
    if np.abs(values).max() < 0.01:
        return 1.0
    low, high = 0.0, 1 / max(-float(values[0]), 1e-3)
    for _ in range(24):
        middle = (low + high) / 2
        low, high = (middle, high) if np.sum(values / (1 + middle * values)) > 0 else (low, middle)
    return low
