"""Steps from a feasible covariance towards the most likely one.

This is Fisher scoring on log det Sigma + tr(Sigma^-1 S): where Sigma is I, each step is the
projection of S - Sigma on Range Gamma. It takes back what the polar factor leaked from loud lines,
and keeps the part of a tone that is not steady, which the covariance nearest in divergence loses.
"""

import numpy as np

from streamspec.model.pair import Pair
from streamspec.numerics.linalg import Array, adjoint, hermitian, largest
from streamspec.solver.polar import Polar
from streamspec.solver.projection import projected

_LOSS = 0.004  # the share of a tone's power that may stay lost: about the misfit times the step
_SLOWEST = 0.2  # past this misfit the signal is not steady, and the last steps are not worth it
_SMALL = 0.3  # a misfit for which the whole step is right
_FEASIBLE = 1e-7  # a violation whose leak is too small to mend between steps


def more_likely(pair: Pair, S: Array, sigma: Array) -> tuple[Array, bool]:
    """A nearly feasible covariance that makes S more likely than `sigma`, and if it settled."""
    best = sigma
    for _ in range(int(np.clip(12 * (256 / pair.states) ** 2, 4, 40))):  # to bound the time
        try:
            model = Polar(pair, sigma)
            if model.violation > _FEASIBLE and sigma is not best:
                model = Polar(pair, sigma := model.covariance())
            best, misfit = sigma, model.whitener.relative(S - sigma)
            step, size = projected(model.loop, model.K, misfit), largest(misfit)
        except np.linalg.LinAlgError:
            return best, False
        length = 1.0 if max(size, moved := largest(step)) < _SMALL else _step_length(step, misfit)
        root = model.whitener.root
        sigma = sigma + length * hermitian(root @ step @ adjoint(root))
        if moved * min(size, _SLOWEST) < _LOSS or length == 0:
            return sigma, True
    return best, False


def _step_length(step: Array, misfit: Array) -> float:
    """The best of a range of lengths that keep the covariance positive definite."""
    values, vectors = np.linalg.eigh(step)
    seen = 1 + np.sum(vectors.conj() * (misfit @ vectors), axis=0).real
    longest = 0.99 / max(-float(values[0]), 0.25)
    lengths = np.append(longest * np.linspace(0, 1, 64) ** 2, min(1.0, longest))
    stretched = 1 + np.outer(lengths, values)
    return float(lengths[np.sum(np.log(stretched) + seen / stretched, axis=1).argmin()])
