"""Steps from a feasible covariance towards the most likely one.

The covariance nearest S in divergence errs low: it loses the part of a tone whose amplitude is
not steady over the record, which can be nearly all of a strong one. Fisher scoring on
log det Sigma + tr(Sigma^-1 S) gives that power back, usually in one or two steps.
"""

import numpy as np

from streamspec.linalg import Array, Whitener, adjoint, hermitian, is_definite
from streamspec.model.pair import Pair
from streamspec.solver.projection import Budget, constraint, excess

_MAX_STEPS = 40
# The share of a tone's power that may stay lost. At first the loss is about the square of the
# misfit, and after a step it is about the misfit times the step.
_LOSS = 0.004


def more_likely(pair: Pair, S: Array, sigma: Array, budget: Budget) -> tuple[Array, bool]:
    """A feasible covariance that makes S more likely than `sigma` does, and whether it settled."""
    for _ in range(_MAX_STEPS):
        whitener = Whitener(sigma)
        misfit = hermitian(whitener.whiten(adjoint(whitener.whiten(S - sigma))))
        largest = np.abs(np.linalg.eigvalsh(misfit)).max()
        if largest**2 < _LOSS:
            return sigma, True
        outside = excess(*constraint(pair, whitener), misfit, 1e-8, budget)
        if outside is None:
            break
        step = misfit - outside
        values, vectors = np.linalg.eigh(step)
        seen = 1 + np.sum(vectors.conj() * (misfit @ vectors), axis=0).real
        length = _step_length(values, seen)
        moved = sigma + length * hermitian(whitener.root @ step @ adjoint(whitener.root))
        if not is_definite(moved):
            break
        sigma = moved
        if np.abs(values).max() * min(largest, 1) < _LOSS or length == 0:
            return sigma, True
    return sigma, False


def _step_length(values: Array, seen: Array) -> float:
    """The best of a range of lengths that keep the covariance positive definite."""
    longest = 0.99 / max(-float(values[0]), 0.25)
    lengths = np.append(longest * np.linspace(0, 1, 64) ** 2, min(1.0, longest))
    stretched = 1 + np.outer(lengths, values)
    return float(lengths[np.sum(np.log(stretched) + seen / stretched, axis=1).argmin()])
