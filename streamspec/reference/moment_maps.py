"""The dual function J, the moment maps f and g, and their partial derivatives, by quadrature.

`psi` and `dpsi` are values on the circle. f takes the parameter Lambda and g its factor C.
"""

import numpy as np

from streamspec.numerics.linalg import Array, adjoint, inner
from streamspec.reference.circle import Circle, gamma, gamma_adjoint


def J(circle: Circle, psi: Array, Lambda: Array, sigma: Array) -> float:
    """<Lambda, Sigma> - integral of psi log det(G* Lambda G). Infinite outside the set L+."""
    eigenvalues = np.linalg.eigvalsh(gamma_adjoint(circle, Lambda))
    if eigenvalues.min() <= 0:
        return np.inf
    return inner(Lambda, sigma) - circle.weight * float(psi @ np.log(eigenvalues).sum(axis=1))


def dJ(circle: Circle, psi: Array, Lambda: Array, sigma: Array) -> Array:
    """The gradient of J in Lambda. It vanishes where the moment equation holds."""
    gradient: Array = sigma - f(circle, psi, Lambda)
    return gradient


def f(circle: Circle, psi: Array, Lambda: Array) -> Array:
    """The integral of G psi (G* Lambda G)^-1 G*."""
    return gamma(circle, psi[:, None, None] * np.linalg.inv(gamma_adjoint(circle, Lambda)))


def df_dpsi(circle: Circle, Lambda: Array, dpsi: Array) -> Array:
    """f'_1 along dpsi. f is linear in psi, so this does not depend on psi."""
    return f(circle, dpsi, Lambda)


def df_dLambda(circle: Circle, psi: Array, Lambda: Array, dLambda: Array) -> Array:
    """f'_2 along dLambda."""
    inverse = np.linalg.inv(gamma_adjoint(circle, Lambda))
    return -gamma(circle, psi[:, None, None] * inverse @ gamma_adjoint(circle, dLambda) @ inverse)


def g(circle: Circle, psi: Array, C: Array) -> Array:
    """The integral of G psi (CG)^-1 (CG)^-* G*."""
    inverse = np.linalg.inv(C @ circle.G)
    return gamma(circle, psi[:, None, None] * inverse @ adjoint(inverse))


def dg_dpsi(circle: Circle, C: Array, dpsi: Array) -> Array:
    """g'_1 along dpsi."""
    return g(circle, dpsi, C)


def dg_dC(circle: Circle, psi: Array, C: Array, V: Array) -> Array:
    """g'_2 along V. It has one factor of (CG)^-1 fewer than f'_2, hence its better condition."""
    inverse = np.linalg.inv(C @ circle.G)
    Z = V @ circle.G @ inverse
    return -gamma(circle, psi[:, None, None] * inverse @ (Z + adjoint(Z)) @ adjoint(inverse))
