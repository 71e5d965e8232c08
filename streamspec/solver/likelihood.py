"""Steps from a feasible covariance towards the most likely one.

The covariance nearest S in divergence errs low: it loses the part of a tone whose amplitude is
not steady over the record, which can be nearly all of a strong one. Fisher scoring on
log det Sigma + tr(Sigma^-1 S) gives that power back, usually in one or two steps.
"""

import numpy as np

from streamspec.linalg import Array, Whitener, adjoint, hermitian
from streamspec.model.pair import Pair
from streamspec.solver.projection import constraint, excess

_MAX_STEPS = 12
_CLOSE = 0.05  # the loss of power is about the square of the misfit
_SETTLED = 0.003


def more_likely(pair: Pair, S: Array, sigma: Array) -> Array:
    """A feasible covariance under which S is at least as likely as under the feasible `sigma`."""
    for _ in range(_MAX_STEPS):
        whitener = Whitener(sigma)
        misfit = hermitian(whitener.whiten(adjoint(whitener.whiten(S - sigma))))
        if np.abs(np.linalg.eigvalsh(misfit)).max() < _CLOSE:
            break
        outside, solved = excess(*constraint(pair, whitener), misfit, 1e-10)
        if not solved:
            break
        step = misfit - outside
        values, vectors = np.linalg.eigh(step)
        seen = 1 + np.sum(vectors.conj() * (misfit @ vectors), axis=0).real
        length = _step_length(values, seen)
        sigma = sigma + length * hermitian(whitener.root @ step @ adjoint(whitener.root))
        if np.abs(values).max() < _SETTLED or length == 0:
            break
    return sigma


def _step_length(values: Array, seen: Array) -> float:
    """The best of a range of lengths that keep the covariance positive definite."""
    longest = 0.99 / max(-float(values[0]), 0.25)
    lengths = np.append(longest * np.linspace(0, 1, 64) ** 2, min(1.0, longest))
    stretched = 1 + np.outer(lengths, values)
    return float(lengths[np.sum(np.log(stretched) + seen / stretched, axis=1).argmin()])
