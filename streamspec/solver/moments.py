"""The thin moment map F(C) = g(psi, C) C* and its derivative, with no Lyapunov equation.

With K = B (CB)^-1, the closed loop Pi = A - K C A and h_k = Pi^k K,

    F(C) = sum_k conj(psi_k) h_k,        dF(C; V) = - sum_ij conj(psi_(i+j)) h_i V h_j.

A term of the prior has conj(psi_k) = c^T T^k conj(c) with T triangular, so both sums close
into one resolvent of Pi for each state of the prior. F is analytic in C across the edge of
stability, so an iterate may step outside it.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from streamspec.model.pair import Pair
from streamspec.model.rational import Psi
from streamspec.numerics import precision
from streamspec.numerics.linalg import Array, kron_apply
from streamspec.numerics.precision import narrow

_KEPT_ENTRIES = 2**22


class Point(Protocol):
    """F at one factor, and its derivative there."""

    @property
    def F(self) -> Array: ...

    def derivative(self, V: Array) -> Array: ...


@dataclass(frozen=True)
class Moments:
    """F, and the factors of dF(V) = - sum_l left_l V right_l, side by side."""

    F: Array
    left: Array
    right: Array

    def derivative(self, V: Array) -> Array:
        m = len(V)
        middle = (V @ self.right).reshape(m, -1, m).swapaxes(0, 1).reshape(-1, m)
        change: Array = -self.left @ middle
        return change if np.iscomplexobj(self.F) else change.real


class MomentMap:
    """Evaluates F for one bank, and keeps the bank's resolvent at each pole of a prior."""

    def __init__(self, pair: Pair) -> None:
        self.pair = pair
        self._inverses: dict[tuple[complex, type], Array] = {}

    def at(self, psi: Psi, C: Array) -> Point:
        K = gain(self.pair, C)
        F = np.zeros(K.shape, np.result_type(K, complex))
        lefts, rights = [], []
        for weight, term in psi.terms:
            T, c = term.realisation[0].conj(), term.realisation[1]
            right = self._sums(T, c.conj(), C, K)
            lefts.append(weight * self._sums(T.T[::-1, ::-1], c[::-1], C, K)[::-1])
            rights.append(right)
            F += weight * np.tensordot(c, right, 1)
        left, right = (narrow(np.hstack(list(np.concatenate(side)))) for side in (lefts, rights))
        return Moments(F if np.iscomplexobj(C) else F.real, left, right)

    def value(self, psi: Psi, C: Array) -> Array:
        """F alone, at half the cost."""
        K = gain(self.pair, C)
        F = np.zeros(K.shape, np.result_type(K, complex))
        for weight, term in psi.terms:
            T, c = term.realisation
            F += weight * np.tensordot(c, self._sums(T.conj(), c.conj(), C, K), 1)
        return F if np.iscomplexobj(C) else F.real

    def _sums(self, T: Array, c: Array, C: Array, K: Array) -> Array:
        """sum_k (T^k c)_l h_k for each l, by back substitution through the upper triangular T."""
        sums = np.zeros((len(c), *K.shape), np.result_type(T, c, K))
        flat, m = sums.reshape(len(c), -1), len(C)
        for row in reversed(range(len(c))):
            moved = self.pair.apply_A((T[row, row + 1 :] @ flat[row + 1 :]).reshape(K.shape))
            drive = c[row] * K + moved - K @ (C @ moved)
            if pole := T[row, row]:  # (I - pole Pi)^-1 by Woodbury's identity
                opened = self._open_loop(pole, np.hstack([drive, K]))
                fed_back = pole * (C @ self.pair.apply_A(opened))
                loop = precision.solve(np.eye(m) + fed_back[:, m:], fed_back[:, :m])
                drive = opened[:, :m] - opened[:, m:] @ loop
            sums[row] = drive
        return sums

    def _open_loop(self, pole: complex, X: Array) -> Array:
        """(I - pole A)^-1 X."""
        core = self.pair.core_A
        key = pole, type(pole)
        if (inverse := self._inverses.get(key)) is None:
            inverse = self._resolvent(pole)
            if len(self._inverses) * core.size < _KEPT_ENTRIES:
                self._inverses[key] = inverse
        return kron_apply(inverse, X)

    def _resolvent(self, pole: complex) -> Array:
        core = self.pair.core_A
        return precision.inverse(np.eye(len(core)) - pole * core)


def gain(pair: Pair, C: Array) -> Array:
    """K = B (CB)^-1."""
    K: Array = pair.B @ precision.inverse(C @ pair.B)
    return K
