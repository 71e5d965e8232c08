"""Geweke's spectral Granger causality.

One solution gives it exactly, in state-space form (after Barnett and Seth); the prior filters every
channel alike, and plays no part. A refined density is factored on its cells, by Wilson's iteration.
"""

import numpy as np
from scipy.linalg import solve_discrete_are

from streamspec.numerics.linalg import Array, adjoint, hermitian, is_definite
from streamspec.solver.continuation import Solved
from streamspec.spectrum.innovations import Innovations

_WILSON_STEPS, _WILSON_TOLERANCE = 100, 1e-6
_TOO_CLEAN = "causality is not defined for channels with so little noise"


def checked_mixing(mixing: Array, source: int, target: int, given: list[int]) -> Array:
    """The rows for the target, the given channels and the source, in that order."""
    mixing = mixing[[target, *given, source]]
    if not is_definite(mixing @ adjoint(mixing) - 1e-10 * np.diag(np.sum(np.abs(mixing) ** 2, 1))):
        raise ValueError("causality needs channels that are alive and independent of one another")
    return np.asarray(mixing / np.linalg.norm(mixing, axis=1, keepdims=True))


def from_solution(solved: Solved, mixing: Array, angles: Array) -> Array:
    system, z = Innovations.of(solved), np.exp(1j * angles)
    mixing = mixing / np.linalg.norm(mixing @ system.J, axis=1, keepdims=True)
    return _geweke(*(_seen_through(system, rows).transfer(z) for rows in (mixing, mixing[:-1])))


def from_table(table: Array) -> Array:
    """For the spectrum on equal cells round the whole circle."""
    try:
        return _geweke(_factor(table), _factor(table[:, :-1, :-1]))
    except np.linalg.LinAlgError:
        raise ValueError(_TOO_CLEAN) from None


def _geweke(full: Array, reduced: Array) -> Array:
    """From the causal factors with and without the source, each lower triangular at lag 0.

    `mix` is the target's innovation without the source, in terms of the innovations with it, of
    which the first is its own.
    """
    mix = np.linalg.solve(reduced, full[:, :-1])[:, 0]
    return np.asarray(np.log(np.sum(np.abs(mix) ** 2, axis=1) / np.abs(mix[:, 0]) ** 2))


def _factor(table: Array) -> Array:
    count, m, _ = table.shape
    factor = np.broadcast_to(np.linalg.cholesky(table.mean(axis=0)), table.shape)
    for _ in range(_WILSON_STEPS):
        inverse = np.linalg.inv(factor)
        excess = inverse @ table @ adjoint(inverse) - np.eye(m)
        if np.abs(excess).max() < _WILSON_TOLERANCE:
            break
        lags = np.fft.ifft(excess, axis=0)
        lags[0] = np.tril(lags[0]) - np.diag(lags[0].diagonal()) / 2
        lags[count // 2 + 1 :] = 0
        lags[count // 2] /= 2 - count % 2
        factor = factor + factor @ np.fft.fft(lags, axis=0)
    return factor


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
            raise ValueError(_TOO_CLEAN) from None
    root = np.linalg.cholesky(hermitian(H @ P @ adjoint(H) + J @ adjoint(J)))
    gain = (F @ P @ adjoint(H) + K @ adjoint(J)) @ np.linalg.inv(adjoint(root))
    return Innovations(F, gain, H, root)
