"""Geweke's spectral Granger causality, from the state-space form (after Barnett and Seth).

The prior filters every channel alike, which leaves causality as it is, so it plays no part.
"""

import numpy as np
from scipy.linalg import solve_discrete_are

from streamspec.numerics.linalg import Array, adjoint, hermitian, is_definite
from streamspec.spectrum.fitted import FittedModel
from streamspec.spectrum.innovations import Innovations


def granger(fitted: FittedModel, source: int, target: int, given: list[int], hertz: Array) -> Array:
    system, z = Innovations.of(fitted.solved), np.exp(1j * fitted.axis.angle(hertz))
    mixing = fitted.mixing[[target, *given, source]]
    if not is_definite(mixing @ adjoint(mixing) - 1e-10 * np.diag(np.sum(np.abs(mixing) ** 2, 1))):
        raise ValueError("causality needs channels that are alive and independent of one another")
    mixing = mixing / np.linalg.norm(mixing @ system.J, axis=1, keepdims=True)
    full, reduced = _seen_through(system, mixing), _seen_through(system, mixing[:-1])
    # The target's innovation without the source, in terms of the innovations with it. J is lower
    # triangular, so the first of those is the target's own.
    mix = np.linalg.solve(reduced.transfer(z), full.transfer(z)[:, :-1])[:, 0]
    causality: Array = np.log(np.sum(np.abs(mix) ** 2, axis=1) / np.abs(mix[:, 0]) ** 2)
    return causality


def _seen_through(system: Innovations, mixing: Array) -> Innovations:
    """The innovations form of some combinations of the channels, by Kalman's filter."""
    dtype = np.result_type(system.F, mixing)
    F, K, H, J = (
        M.astype(dtype) for M in (system.F, system.K, mixing @ system.H, mixing @ system.J)
    )
    P = np.zeros_like(F)
    if len(J) < J.shape[1]:
        noises = hermitian(K @ adjoint(K)), hermitian(J @ adjoint(J))
        try:
            P = solve_discrete_are(
                adjoint(F), adjoint(H), *noises, s=K @ adjoint(J), balanced=False
            )
        except (np.linalg.LinAlgError, ValueError):
            raise ValueError("causality is not defined for channels with so little noise") from None
    root = np.linalg.cholesky(hermitian(H @ P @ adjoint(H) + J @ adjoint(J)))
    gain = (F @ P @ adjoint(H) + K @ adjoint(J)) @ np.linalg.inv(adjoint(root))
    return Innovations(F, gain, H, root)
