"""Checks that a user's bank, covariance and prior make a well-posed problem."""

import numpy as np
from numpy.typing import ArrayLike

from streamspec.base import checks
from streamspec.model.axis import Axis, checked_band
from streamspec.model.bank import FilterBank
from streamspec.model.pair import Pair
from streamspec.model.prior import Prior
from streamspec.model.rational import FLAT, Psi
from streamspec.numerics.linalg import EPS, Array, adjoint, congruence, hermitian, is_definite, norm
from streamspec.solver.feasible import feasible

# The relative error, in symmetry or outside Range Gamma, that is put down to rounding.
_ROUNDING = 1e-7


def checked(
    bank: FilterBank, sigma: ArrayLike, prior: Prior | None, fs: float
) -> tuple[Pair, Array, Psi]:
    checks.instance("bank", bank, FilterBank)
    pair, fs = bank._pair, checks.positive("fs", fs)
    given = definite("sigma", sigma, pair)
    distance = _outside(pair, given)
    if distance > _ROUNDING:
        raise ValueError(
            f"sigma is not feasible: it lies outside Range Gamma by {distance:.2g} of its size, so "
            "no spectrum matches it; streamspec.make_feasible gives the nearest one that is"
        )
    covariance = feasible(pair, given) if distance > 4 * EPS else None
    covariance = given if covariance is None else covariance
    if prior is None:
        return pair, covariance, FLAT
    checks.instance("prior", prior, Prior)
    real = not (np.iscomplexobj(covariance) or prior._is_complex)
    return pair, covariance, prior._on(Axis(fs, checked_band(None, fs, real), real))


def path_points(step: float) -> list[float]:
    """0, step, 2 step and so on, ending at exactly 1."""
    step = checks.positive("step", step)
    if not 1e-5 <= step <= 1:
        raise ValueError(f"step must be from 1e-05 to 1, not {step}")
    return [k * step for k in range(int(np.ceil(1 / step - 1e-9)))] + [1.0]


def definite(name: str, value: ArrayLike, pair: Pair) -> Array:
    """A positive definite matrix of the bank's size, complex if the bank is."""
    matrix = checks.finite(name, value, 2)
    if matrix.shape != (pair.states, pair.states):
        raise ValueError(
            f"{name} must be {pair.states} x {pair.states}, the bank's number of states, "
            f"not of shape {matrix.shape}"
        )
    scale = np.sqrt(np.abs(matrix.diagonal()))
    if np.any(np.abs(matrix - adjoint(matrix)) > _ROUNDING * np.outer(scale, scale)):
        raise ValueError(f"{name} must be symmetric, or Hermitian if it is complex")
    matrix = hermitian(matrix).astype(np.result_type(matrix, pair.core_A))
    if not is_definite(matrix):
        raise ValueError(f"{name} must be positive definite")
    return matrix


def _outside(pair: Pair, sigma: Array) -> float:
    """The relative size of Sigma - A Sigma A* on the complement of B: zero in Range Gamma."""
    scale = np.sqrt(sigma.diagonal().real)[:, None]
    inputs = np.linalg.qr(pair.B / scale)[0]
    unit, shifted = (X / scale / scale.T for X in (sigma, congruence(pair.core_A, sigma)))
    part = unit - shifted
    for _ in ("columns", "rows"):
        part = adjoint(part - inputs @ (adjoint(inputs) @ part))
    return norm(part) / max(norm(unit), norm(shifted))
