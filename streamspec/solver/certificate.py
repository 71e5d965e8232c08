"""The check that a factor is a solution, made apart from the iteration that found it."""

import math
from dataclasses import dataclass

import numpy as np

from streamspec.model.pair import Pair
from streamspec.model.rational import Psi
from streamspec.numerics.linalg import (
    EPS,
    Array,
    Whitener,
    adjoint,
    norm,
    stein,
    stein_with_clearance,
)
from streamspec.numerics.precision import narrow
from streamspec.solver.moments import MomentMap, gain

NEGLIGIBLE = 1e-9  # a residual that needs no allowance for rounding
AMPLE = 1e-5  # the same where the covariance has a sampling error

_BOUNDED = 1e-8  # a bound this small stands for the residual, however little is negligible
_VANISHED = 0.01
_ROUNDING = 16
_SQUARINGS = 40


def closed_loop(pair: Pair, whitener: Whitener, C: Array) -> Array:
    """Pi = A - K C A in the whitener's coordinates, where its eigenvalues are well conditioned."""
    moved = pair.apply_A(whitener.root)
    return whitener.whiten(moved - gain(pair, C) @ (C @ moved))


@dataclass(frozen=True)
class Certificate:
    """`loop` and `K` are Pi and K in the whitener's coordinates.

    `residual` is the largest relative error of g(psi, C) along any direction, or a bound on it
    where that is negligible. It is infinite if Pi is unstable. No pole of Pi is narrower than
    `clearance`, which may be zero.
    """

    whitener: Whitener
    loop: Array
    K: Array
    residual: float
    clearance: float = 0.0


def certify(
    moments: MomentMap, whitener: Whitener, psi: Psi, C: Array, enough: float = NEGLIGIBLE
) -> Certificate:
    """g solves g - Pi g Pi* = E K* + K E* with E = F - psi_0 K / 2.

    Summing that by doubling ends only when the powers of Pi have vanished, which proves stability.
    """
    pair = moments.pair
    K, loop = whitener.whiten(gain(pair, C)), closed_loop(pair, whitener, C)
    if psi.is_flat:
        drive = psi.mean * K @ adjoint(K)
        limit = max(_BOUNDED, enough)
        bound, clearance = _bounds(loop, drive, 100 * limit)
        if bound < limit:
            return Certificate(whitener, loop, K, bound, clearance)
    else:
        E = whitener.whiten(moments.value(psi, C)) - psi.mean * K / 2
        drive = E @ adjoint(K) + K @ adjoint(E)
    g, clearance = stein_with_clearance(loop, drive)
    if g is None or not np.isfinite(g).all():
        return Certificate(whitener, loop, K, np.inf)
    error = float(np.abs(np.linalg.eigvalsh(narrow(g)) - 1).max())
    if not (error < enough or psi.is_flat):
        # The prior is known only to the rounding error of its mean, which counts where it is low.
        flat = stein(loop, psi.mean * K @ adjoint(K))
        error += np.inf if flat is None else _ROUNDING * float(np.finfo(C.dtype).eps) * norm(flat)
    return Certificate(whitener, loop, K, error, clearance)


def is_stable(loop: Array) -> bool:
    """Whether its powers vanish before rounding could account for it."""
    for _ in range(_SQUARINGS):
        if not 1 <= (size := norm(loop)) < 1e30:
            return size < 1
        loop = loop @ loop
    return False


def _bounds(loop: Array, drive: Array, small: float) -> tuple[float, float]:
    """On the error and on the poles' widths, from the powers of Pi alone: a third of the work.

    g - I sums the excess below over the powers. While that sum is small, no power is larger than
    about 1, so each adds at most the excess, until they vanish.
    """
    excess = norm(loop @ adjoint(loop) + drive - np.eye(len(loop))) + EPS
    power, exponent, terms = loop, 1, np.inf
    while excess * exponent < small:
        if (size := norm(power)) < 1:
            terms = min(terms, 1.01 * exponent / (1 - size**2))
        if size < _VANISHED:
            return terms * excess, -math.log(max(size, EPS)) / exponent
        power, exponent = power @ power, 2 * exponent
    return np.inf, 0.0
