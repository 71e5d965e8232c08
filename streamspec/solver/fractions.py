"""The thin moment map of a bank of lags, from the partial fractions of the prior.

With conj(psi_k) = sum_l r_l p_l^k, the sums of `moments` close at each pole on its own:

    F(C) = sum_l r_l G_l W_l,     dF(C; V) = - sum_l r_l G_l W_l V G_l W_l,     W_l = (C G_l)^-1,

where G_l = (I - p_l A)^-1 B holds the powers of p_l. That needs only products of m x m matrices.
Fractions cancel where poles crowd, so they serve to find a root, and never to check one.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from streamspec.model.pair import Pair
from streamspec.model.rational import Psi, Term
from streamspec.numerics.linalg import Array
from streamspec.solver.moments import MomentMap, Point

_MOST_CANCELLING = 1e3  # the sizes of the residues, over their sum


@dataclass(frozen=True)
class _Fractions:
    """`powers` is (poles, lags), and `weighted` is its transpose times the residues."""

    F: Array
    W: Array
    powers: Array
    weighted: Array

    def derivative(self, V: Array) -> Array:
        return -_spread(self.weighted, self.W @ _at(self.powers, V) @ self.W, np.iscomplexobj(V))


class FractionMap(MomentMap):
    """For a bank of lags. It leaves a prior whose fractions would cancel to the general map."""

    def __init__(self, pair: Pair) -> None:
        super().__init__(pair)
        self._known: dict[Term, tuple[Array, Array] | None] = {}

    def at(self, psi: Psi, C: Array) -> Point:
        residues, rows, is_complex = [], [], np.iscomplexobj(C)
        for weight, term in psi.terms:
            if term not in self._known:
                self._known[term] = _fractions(term, len(self.pair.core_A), is_complex)
            if (known := self._known[term]) is None:
                return super().at(psi, C)
            residues.append(weight * known[0])
            rows.append(known[1])
        powers = np.concatenate(rows)
        W, weighted = np.linalg.inv(_at(powers, C)), powers.T * np.concatenate(residues)
        return _Fractions(_spread(weighted, W, is_complex), W, powers, weighted)

    def _resolvent(self, pole: complex) -> Array:
        exponents = np.arange(len(self.pair.core_A))
        return np.asarray(scipy.linalg.toeplitz(exponents == 0, pole**exponents))


def _fractions(term: Term, lags: int, is_complex: bool) -> tuple[Array, Array] | None:
    """The residues, and each pole's powers from the highest. A real problem needs half of them."""
    T, c = term.realisation
    poles, vectors = np.linalg.eig(T.conj().astype(complex))
    try:
        residues = (c @ vectors) * np.linalg.solve(vectors, c.conj())
    except np.linalg.LinAlgError:
        return None
    if not np.abs(residues).sum() < _MOST_CANCELLING * np.sum(np.abs(c) ** 2):
        return None
    if not is_complex:
        upper = poles.imag >= 0
        poles, residues = poles[upper], (residues * (1 + (poles.imag > 0)))[upper]
    return residues, np.vander(poles, lags)


def _at(powers: Array, C: Array) -> Array:
    """C G_l for each pole."""
    m = len(C)
    blocks = C.reshape(m, -1, m).swapaxes(0, 1).reshape(-1, m * m)
    return np.asarray(powers @ blocks).reshape(-1, m, m)


def _spread(weighted: Array, X: Array, is_complex: bool) -> Array:
    """sum_l r_l G_l X_l."""
    total: Array = (weighted @ X.reshape(len(X), -1)).reshape(-1, X.shape[1])
    return total if is_complex else total.real
