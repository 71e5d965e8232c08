"""Triangular systems, which NumPy would factor again, at five times the cost."""

import numpy as np

from streamspec.kernels.jit import kernel
from streamspec.precision import Array

_BAND = 32  # rows


def solve_lower(L: Array, X: Array) -> Array:
    """L^-1 X by substitution, for float64 or complex128 matrices."""
    if L.shape != (len(X), len(X)):  # kernels check no bounds
        raise ValueError(f"shapes {L.shape} and {X.shape} do not fit")
    dtype = np.result_type(L, X)
    L, X = np.ascontiguousarray(L, dtype), np.array(X, dtype, order="C")
    for start in range(0, len(X), _BAND):
        if start:
            X[start : start + _BAND] -= L[start : start + _BAND, :start] @ X[:start]
        _substitute(L, X, start, min(start + _BAND, len(X)))
    return X


@kernel
def _substitute(L: Array, X: Array, start: int, stop: int) -> None:
    for i in range(start, stop):
        row = X[i]
        for k in range(start, i):
            factor, known = L[i, k], X[k]
            for j in range(len(row)):
                row[j] -= factor * known[j]
        inverse = 1 / L[i, i]
        for j in range(len(row)):
            row[j] *= inverse
