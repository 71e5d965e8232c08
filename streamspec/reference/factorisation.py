"""Spectral factorisation through the discrete algebraic Riccati equation (DARE)."""

import numpy as np
from scipy.linalg import solve_discrete_are

from streamspec.model.bank import FilterBank
from streamspec.numerics.linalg import Array, adjoint, hermitian
from streamspec.reference.spaces import is_factor, project
from streamspec.reference.state_space import System


def h(bank: FilterBank, Lambda: Array) -> Array:
    """The C in C+ with G* Lambda G = G* C* C G: C = L^-* B* P, where B* P B = L* L.

    P is the stabilising solution of P = A* P A - A* P B (B* P B)^-1 B* P A + Lambda.
    """
    m = bank.B.shape[1]
    try:
        P = _dare(bank.A, bank.B, Lambda, np.zeros((m, m)), np.zeros_like(bank.B))
        C = factor_from(bank, P)
    except np.linalg.LinAlgError:
        C = None
    if C is None or not is_factor(bank, C):
        raise ValueError("Lambda is not in L+: G* Lambda G must be positive on the unit circle")
    return C


def h_inverse(bank: FilterBank, C: Array) -> Array:
    """The projection of C* C on Range Gamma."""
    return project(bank, adjoint(C) @ C)


def dh_inverse(bank: FilterBank, C: Array, V: Array) -> Array:
    """The derivative of h^-1 at C along V."""
    return project(bank, adjoint(V) @ C + adjoint(C) @ V)


def factor_from(bank: FilterBank, P: Array) -> Array:
    """L^-* B* P, for the *lower* triangular L with L* L = B* P B.

    That is Cholesky's factorisation in reversed order, and not the transpose of the usual one.
    """
    BP = adjoint(bank.B) @ P
    L_star = np.linalg.cholesky(hermitian(BP @ bank.B)[::-1, ::-1])[::-1, ::-1]
    return np.linalg.solve(L_star, BP)


def additive_factor(Z: System) -> System:
    """The left outer W with W W* = Z + Z*, which must be positive on the circle (the appendix)."""
    F, G, H, R = Z.F, Z.G, Z.H, Z.J + adjoint(Z.J)
    P = _dare(adjoint(F), adjoint(H), np.zeros_like(F), R, G)
    L = np.linalg.cholesky(hermitian(R + H @ P @ adjoint(H)))
    return System(F, (G + F @ P @ adjoint(H)) @ np.linalg.inv(adjoint(L)), H, L)


def _dare(A: Array, B: Array, Q: Array, R: Array, S: Array) -> Array:
    """The stabilising X = A* X A - (A* X B + S) (R + B* X B)^-1 (B* X A + S*) + Q."""
    dtype = np.result_type(A, B, Q, R, S)
    A, B, Q, R, S = (M.astype(dtype) for M in (A, B, hermitian(Q), R, S))
    X: Array = solve_discrete_are(A, B, Q, R, s=S, balanced=False)
    return X
