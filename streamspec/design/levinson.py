"""The maximum-entropy spectra of many mirrored pieces at once, by Levinson's recursion.

A mirrored piece has Hermitian lags, so its backward predictor is its forward one reversed. The
predictor C is kept normalised, as by Morf, Vieira and Kailath: the spectrum is (M* M)^-1 for
M = sum_k C[k] exp(-i k angle), and a quiet direction is as precise as a loud one.
"""

import numpy as np

from streamspec.numerics.jit import kernel
from streamspec.numerics.lanes import (
    LANES,
    conjugate,
    everywhere,
    inverse_root,
    load,
    matrices,
    store,
)
from streamspec.numerics.linalg import Array


def log_errors(lags: Array) -> Array:
    """(pieces, orders): the log determinant of the prediction error, from (pieces, orders, m, m).

    It is infinite from the first order at which rounding leaves the error indefinite.
    """
    pivots = _recursed(lags, np.full(len(lags), -1), np.empty((0, 0, 0, 0), complex))
    logarithms = np.log(pivots, out=np.full(pivots.shape, np.inf), where=pivots > 0)
    return np.asarray(np.einsum("ijk->ij", logarithms).cumsum(axis=1))


def predictors(lags: Array, orders: Array) -> Array:
    """C for each piece's own order, with zeros past it."""
    C = np.zeros(lags.shape, complex)
    _recursed(lags, orders, C)
    return C


def _recursed(lags: Array, orders: Array, C: Array) -> Array:
    pivots, (_, count, m, _) = np.empty(lags.shape[:3]), lags.shape
    _recurse(np.ascontiguousarray(lags, complex), orders, C, pivots, matrices(6 * m, count * m | 1))
    return pivots


@kernel
def _recurse(lags: Array, orders: Array, found: Array, pivots: Array, X: Array) -> None:
    """X holds six matrices of m rows. The first is the lags, each transposed, side by side.

    U is the predictor before it is normalised to C. G is the covariance of its error, and then
    G's factor. D is what the error shares with the next older frame, and K the reflection.
    """
    count, m = lags.shape[1], lags.shape[2]
    U, C, G, D, K = m, 2 * m, 3 * m, 4 * m, 5 * m
    for start in range(0, len(lags), LANES):
        for lane in range(LANES):
            piece = min(start + lane, len(lags) - 1)
            for k in range(count):
                for i in range(m):
                    for j in range(m):
                        value, x = lags[piece, k, i, j], k * m + i
                        X[j, x, lane], X[j, x, LANES + lane] = value.real, value.imag
        for i in range(m):
            for j in range(m):
                store(X, G + i, j, load(X, j, i))
                store(X, U + i, j, everywhere(1 + 0j if i == j else 0j))
        for k in range(count):
            width = (k + 1) * m
            for i in range(m):
                for j in range(i + 1):
                    total = load(X, G + i, j)
                    for c in range(j):
                        total -= load(X, G + i, c) * conjugate(load(X, G + j, c))
                    store(X, G + i, j, total * load(X, G + j, j) if j < i else total)
                for lane in range(min(LANES, len(lags) - start)):
                    pivots[start + lane, k, i] = X[G + i, i, lane]
                store(X, G + i, i, inverse_root(load(X, G + i, i)))
                for x in range(width if k + 1 < count or len(found) else 0):
                    total = load(X, U + i, x)
                    for c in range(i):
                        total -= load(X, G + i, c) * load(X, C + c, x)
                    store(X, C + i, x, total * load(X, G + i, i))
            for lane in range(min(LANES, len(lags) - start)):
                for i in range(m if orders[start + lane] == k else 0):
                    for x in range(width):
                        value = complex(X[C + i, x, lane], X[C + i, x, LANES + lane])
                        found[start + lane, x // m, i, x % m] = value
            for i in range(m if k + 1 < count else 0):
                for j in range(m):
                    total = everywhere(0j)
                    for lag in range(k + 1):
                        for c in range(m):
                            total += load(X, C + i, lag * m + c) * load(X, j, width - lag * m + c)
                    store(X, D + i, j, total)
                    total = everywhere(0j)
                    for c in range(j + 1):
                        total += load(X, D + i, c) * conjugate(load(X, C + j, c))
                    store(X, K + i, j, total)
                for j in range(i + 1):
                    total = everywhere(1 + 0j if i == j else 0j)
                    for c in range(m):
                        total -= load(X, K + i, c) * conjugate(load(X, K + j, c))
                    store(X, G + i, j, total)
                for lag in range(k + 2):
                    for j in range(m):
                        total = load(X, C + i, lag * m + j) if lag <= k else everywhere(0j)
                        for c in range(m if lag else 0):
                            total -= load(X, K + i, c) * load(X, C + c, width - lag * m + j)
                        store(X, U + i, lag * m + j, total)
