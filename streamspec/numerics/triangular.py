"""Triangular systems. NumPy would factor them again, and SciPy would wake its own BLAS threads."""

import numpy as np

from streamspec.numerics.jit import kernel
from streamspec.numerics.precision import Array
from streamspec.numerics.product import add_product

_BAND = 32  # rows
_POINTS = 64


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


def solve_shifted(T: Array, B: Array, z: Array) -> Array:
    """(zI - T)^-1 B for an upper triangular T, at each z: shape (len(T), columns of B * len(z))."""
    if T.shape != (len(B), len(B)):
        raise ValueError(f"shapes {T.shape} and {B.shape} do not fit")
    X = np.empty((*B.shape, len(z)), complex)
    T, B, z = (np.array(M, complex, order="C") for M in (T, B, z))
    # Multiplying by a complex number, as two rows of real weights on a real and an imaginary part.
    weights = np.stack([T.conj(), 1j * T.conj()], axis=1).view(float)
    _back_substitute(X, weights, T, B, z)
    return X.reshape(len(T), -1)


@kernel
def _back_substitute(X: Array, weights: Array, T: Array, B: Array, z: Array) -> None:
    size = len(T)
    known, inverses = np.zeros((2 * size, _POINTS)), np.zeros((2 * size, _POINTS))
    for start in range(0, len(z), _POINTS):
        points = z[start : start + _POINTS]
        for i in range(size):
            pole = T[i, i]
            for p in range(len(points)):
                re, im = points[p].real - pole.real, points[p].imag - pole.imag
                scale = 1 / (re * re + im * im)
                inverses[2 * i, p], inverses[2 * i + 1, p] = scale * re, -scale * im
        for column in range(B.shape[1]):
            for i in range(size - 1, -1, -1):
                row, drive, out = known[2 * i : 2 * i + 2], B[i, column], X[i, column, start:]
                add_product(row, weights[i, :, 2 * i + 2 :], known[2 * i + 2 :], 0.0, 1.0)
                for p in range(len(points)):
                    total = complex(row[0, p], row[1, p]) + drive
                    out[p] = value = total * complex(inverses[2 * i, p], inverses[2 * i + 1, p])
                    row[0, p], row[1, p] = value.real, value.imag
