"""The check that a factor is a solution, made apart from the iteration that found it."""

import numpy as np

from streamspec.linalg import Array, Whitener, adjoint, norm, stein
from streamspec.model.pair import Pair
from streamspec.model.rational import Psi
from streamspec.precision import narrow
from streamspec.solver.moments import MomentMap, gain

_NEGLIGIBLE = 1e-9
_ROUNDING = 16


def closed_loop(pair: Pair, whitener: Whitener, C: Array) -> Array:
    """Pi = A - K C A in the whitener's coordinates, where its eigenvalues are well conditioned."""
    moved = pair.apply_A(whitener.root)
    return whitener.whiten(moved - gain(pair, C) @ (C @ moved))


def residual(moments: MomentMap, whitener: Whitener, psi: Psi, C: Array) -> float:
    """The largest relative error of g(psi, C) along any direction; infinite if Pi is unstable.

    g solves g - Pi g Pi* = E K* + K E* with E = F - psi_0 K / 2. Summing that by doubling ends
    only when the powers of Pi have vanished, which proves stability.
    """
    pair = moments.pair
    K = whitener.whiten(gain(pair, C))
    E = whitener.whiten(moments.at(psi, C).F) - psi.mean * K / 2
    loop = closed_loop(pair, whitener, C)
    g = stein(loop, E @ adjoint(K) + K @ adjoint(E))
    if g is None or not np.isfinite(g).all():
        return np.inf
    error = float(np.abs(np.linalg.eigvalsh(narrow(g)) - 1).max())
    if error < _NEGLIGIBLE or psi.is_flat:
        return error
    # The prior is known only to the rounding error of its mean, which counts where it is low.
    flat = stein(loop, psi.mean * K @ adjoint(K))
    return np.inf if flat is None else error + _ROUNDING * float(np.finfo(C.dtype).eps) * norm(flat)
