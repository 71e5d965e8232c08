"""The part of a matrix X that lies outside Range Gamma, in coordinates where Sigma is I.

There Range Gamma is U X U* = V X V*, and the part outside it is U* D U - V* D V, where D solves

    D + P D P - M D M* - M* D M = U X U* - V X V*,        M = U V*,  P = V V*,  U U* = I.

M is nearly unitary, with the model's poles for eigenvalues, so each sharp line gives the system
an eigenvalue as small as the line is narrow. In the eigenvectors of the unitary matrix nearest
M, those lie on the diagonal, and the diagonal is the preconditioner.
"""

import numpy as np

from streamspec.linalg import EPS, Array, Whitener, adjoint, hermitian
from streamspec.model.pair import Pair
from streamspec.solver.cg import Operator, conjugate_gradients

_SETUP = 10  # the iterations that cost as much as preparing for them


class Budget:
    """The iterations left for one covariance. They bound the time that hard data can take."""

    def __init__(self, states: int) -> None:
        self.left = int(np.clip(1200 * (128 / states) ** 3, 400, 10_000))


def whitened_pair(pair: Pair, whitener: Whitener) -> tuple[Array, Array, Array]:
    """A in the whitener's coordinates, and the complete QR factors of B there."""
    m = pair.channels
    whitened = whitener.whiten(np.hstack([pair.B, pair.apply_A(whitener.root)]))
    basis, triangle = np.linalg.qr(whitened[:, :m], mode="complete")
    return whitened[:, m:], basis, triangle


def constraint(pair: Pair, whitener: Whitener) -> tuple[Array, Array]:
    """U and V for the whitener's coordinates. The rows of U span the complement of B."""
    A, basis, _ = whitened_pair(pair, whitener)
    U = adjoint(basis[:, pair.channels :])
    return U, U @ A


def excess(U: Array, V: Array, X: Array, reduction: float, budget: Budget) -> Array | None:
    """The part outside, to this reduction of its system's residual. None if the budget ends."""
    basis = adjoint(_eigenbasis(U @ adjoint(V)))
    U, V = basis @ U, basis @ V
    M, P = U @ adjoint(V), V @ adjoint(V)
    M_star = np.ascontiguousarray(adjoint(M))
    feasible = np.abs(P - np.eye(len(P))).max() < 100 * EPS

    def operator(D: Array) -> Array:
        return hermitian(D + (D if feasible else P @ D @ P) - M @ D @ M_star - M_star @ D @ M)

    rhs = hermitian(U @ X @ adjoint(U) - V @ X @ adjoint(V))
    D, steps = conjugate_gradients(operator, _diagonal(M, P), rhs, reduction, budget.left)
    solved, budget.left = steps < budget.left, max(0, budget.left - steps - _SETUP)
    return hermitian(adjoint(U) @ D @ U - adjoint(V) @ D @ V) if solved else None


def _eigenbasis(M: Array) -> Array:
    """Eigenvectors of the polar factor of M. For a real M, neighbours span its rotation planes."""
    left, _, right = np.linalg.svd(M)
    unitary = left @ right
    if np.iscomplexobj(unitary):
        unitary = unitary * np.exp(1j)  # so that lines at f and -f get different real parts
    return np.linalg.eigh(hermitian(unitary))[1]


def _diagonal(M: Array, P: Array) -> Operator:
    """The inverse of the system's diagonal, taken in complex eigenvectors even where M is real."""
    poles, gains = M.diagonal().astype(complex), P.diagonal().real

    def weights(left: Array, right: Array) -> Array:
        entries = 1 + np.outer(gains, gains) - 2 * np.outer(left, right).real
        inverse: Array = 1 / np.maximum(entries, 8 * EPS)
        return inverse

    if np.iscomplexobj(M):
        direct = weights(poles, poles.conj())
        return lambda R: direct * R

    partner, sign = _planes(M)
    sines = np.abs(M - M.T)[np.arange(len(M)), partner] / 2
    poles, gains = (poles + poles[partner]) / 2 + 1j * sines, (gains + gains[partner]) / 2
    # A 2 x 2 block has a part that commutes with a quarter turn, at the difference of the two
    # planes' angles, and a part that anticommutes, at their sum.
    difference, total = weights(poles, poles.conj()), weights(poles, poles)
    signs = np.outer(sign, sign)

    def precondition(R: Array) -> Array:
        turned = signs * R[partner][:, partner]
        result: Array = (difference * (R + turned) + total * (R - turned)) / 2
        return result

    return precondition


def _planes(M: Array) -> tuple[Array, Array]:
    """Pair each index with the neighbour that M turns it into, or else with itself."""
    skew = M - M.T
    partner, sign = np.arange(len(M)), np.ones(len(M))
    for i in np.flatnonzero(np.abs(skew).argmax(axis=1) == partner + 1):
        if partner[i] == i:
            partner[i], partner[i + 1] = i + 1, i
            sign[i + int(skew[i, i + 1] > 0)] = -1
    return partner, sign
