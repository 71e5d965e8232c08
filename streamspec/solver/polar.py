"""An exactly feasible covariance from a nearly feasible one, with no iteration.

Where S is I, a feasible covariance has V V* = I (see `projection`). Replacing V by its polar
factor gives a stationary model whose state has covariance S exactly, so no power is lost. The
bank, driven by that model's output, has a feasible covariance.

Lines leak by the square of the violation. That is nothing after a fit, and about 1 / frames^2
on a raw sample covariance.
"""

import numpy as np

from streamspec.linalg import Array, Whitener, adjoint, kron_apply, norm, stein
from streamspec.model.pair import Pair
from streamspec.solver.projection import whitened_pair


def polar_feasible(pair: Pair, S: Array) -> Array | None:
    """Raises `LinAlgError` unless S is positive definite."""
    m = pair.channels
    A, basis, triangle = whitened_pair(pair, Whitener(S))
    K, U = basis[:, :m], adjoint(basis[:, m:])
    left, _, right = np.linalg.svd(U @ A, full_matrices=False)
    loop = adjoint(U) @ left @ right
    # The model is z(t+1) = loop z + K e and y = H z + J e, for white e of unit variance.
    J = np.linalg.inv(triangle[:m])
    H = -J @ adjoint(K) @ A
    cross = _sylvester(pair.core_A, loop, pair.B @ (H @ adjoint(loop) + J @ adjoint(K)))
    R = H @ adjoint(H) + J @ adjoint(J)
    half = (pair.apply_A(cross @ adjoint(H)) + pair.B @ R / 2) @ adjoint(pair.B)
    return stein(pair.core_A, half + adjoint(half))


def _sylvester(core: Array, loop: Array, Q: Array) -> Array:
    """Solve X - (core kron I) X loop* = Q by doubling, for a stable core and a contraction."""
    while norm(core) > 1e-17:
        Q = Q + kron_apply(core, Q) @ adjoint(loop)
        core, loop = core @ core, loop @ loop
    return Q
