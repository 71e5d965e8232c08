"""g, its Jacobian and the Newton direction, with no numerical integration."""

import numpy as np
from scipy.linalg import null_space

from streamspec.model.bank import FilterBank
from streamspec.model.prior import Prior
from streamspec.numerics.linalg import Array, adjoint, norm
from streamspec.reference.factorisation import additive_factor
from streamspec.reference.spaces import closed_loop, coordinates, factor_basis
from streamspec.reference.state_space import System, gramian, prior_factor


def g_exact(bank: FilterBank, prior: Prior, C: Array) -> Array:
    """g(psi, C), as the covariance of the system sigma G (zCG)^-1."""
    return _shaping(bank, prior, C).covariance()


def dg_dC_exact(bank: FilterBank, prior: Prior, C: Array, V: Array) -> Array:
    """g'_2 along any V. It is linear in V, and along C itself it is -2 g."""
    r = _shift(bank, C, V)
    shifted = _dg_where_positive(bank, prior, C, V + r * C) if r else 0.0
    derivative: Array = shifted + 2 * r * g_exact(bank, prior, C)
    return derivative


def shifted_basis(bank: FilterBank, C: Array) -> Array:
    """A basis V_k = C_k + r_k C of the factors, with each G* (V_k* C + C* V_k) G positive.

    The C_k are orthonormal, and the first is C / |C|. The basis is complex if C is.
    """
    basis = factor_basis(bank, real=not np.iscomplexobj(C))
    others = np.tensordot(null_space(coordinates(basis, C)[None]).T, basis, axes=1)
    return np.array([C / norm(C), *(C_k + _shift(bank, C, C_k) * C for C_k in others)])


def newton_direction(bank: FilterBank, prior: Prior, C: Array, Y: Array, t: float = 1.0) -> Array:
    """The V that solves g'_2(p(t), C; V) = Y, for the prior p(t) = (1 - t) + t psi.

    g'_2 is linear in the prior, so p(t) itself need not be factored. The paper finds the
    coefficients from the inner products of the Y_k, which squares the condition number; least
    squares gives the same ones.
    """
    V = shifted_basis(bank, C)
    ends = [(weight, end) for weight, end in ((1 - t, Prior.flat()), (t, prior)) if weight]
    Y_k = [sum(w * _dg_where_positive(bank, end, C, V_k) for w, end in ends) for V_k in V]
    columns = np.array([*Y_k, Y], complex).view(float).reshape(len(V) + 1, -1).T
    alpha = np.linalg.lstsq(columns[:, :-1], columns[:, -1], rcond=1e-17)[0]
    return np.tensordot(alpha, V, axes=1)


def _dg_where_positive(bank: FilterBank, prior: Prior, C: Array, V: Array) -> Array:
    """With Z + Z* = W W*, g'_2 along V is minus the covariance of sigma G (zCG)^-1 W."""
    return -(_shaping(bank, prior, C) @ additive_factor(_Z(bank, C, V))).covariance()


def _shaping(bank: FilterBank, prior: Prior, C: Array) -> System:
    Pi, K = closed_loop(bank, C)
    return System(Pi, K, np.eye(len(Pi)), np.zeros_like(K)) @ prior_factor(prior, len(C))


def _Z(bank: FilterBank, C: Array, V: Array) -> System:
    """Z = z V G (zCG)^-1."""
    Pi, K = closed_loop(bank, C)
    return System(Pi, K, V @ Pi, V @ K)


def _shift(bank: FilterBank, C: Array, V: Array) -> float:
    """An r large enough for V + r C, which turns Z + Z* into Z + Z* + 2 r I.

    On the circle, |Z| is at most |J| plus twice the sum of the Hankel singular values.
    """
    Z = _Z(bank, C, V)
    squares = np.linalg.eigvals(gramian(Z.F, Z.G) @ gramian(adjoint(Z.F), adjoint(Z.H)))
    return 1.5 * (norm(Z.J) + 2 * float(np.sqrt(np.abs(squares)).sum()))
