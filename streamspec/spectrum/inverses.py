"""Weighted sums of the inverses of thousands of small Hermitian matrices.

LAPACK takes them one at a time, at a cost that is mostly overhead. Here each vector lane holds one
matrix. Forming M* M would square its condition number, so its factor is found from M by modified
Gram-Schmidt, which needs no pivoting.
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

_HERMITIAN, _ROOTS, _POLYNOMIAL = range(3)  # what the kernel is given
_NO_ANGLES = np.empty(0)


def add_inverses(sums: Array, M: Array, weights: Array, owners: Array) -> None:
    """Add each weight times (M* M)^-1 to its owner's sum."""
    _summed(sums, _ROOTS, M, _NO_ANGLES, weights, owners)


def add_densities(sums: Array, C: Array, angles: Array, weights: Array, owners: Array) -> None:
    """The same for M = sum_k C[k] exp(-i k angle), at each of the angles."""
    _summed(sums, _POLYNOMIAL, C, angles, weights, owners)


def inverted(M: Array) -> tuple[Array, Array]:
    """The inverse of each positive definite matrix, and the logarithm of its determinant."""
    inverses, count = np.zeros(M.shape, complex), len(M)
    scales = _summed(inverses, _HERMITIAN, M, _NO_ANGLES, np.ones(count), np.arange(count))
    return inverses, np.log(scales) @ np.full(M.shape[1], -2.0)


def _summed(
    sums: Array, kind: int, M: Array, angles: Array, weights: Array, owners: Array
) -> Array:
    m = M.shape[1]
    scales = np.empty((len(weights) * (kind == _HERMITIAN), m))
    turns, work = np.exp(-1j * angles), matrices(3 * m + 1, m | 1)  # odd, to spread over the cache
    _add(sums, kind, np.ascontiguousarray(M, complex), turns, weights, owners, scales, work)
    return scales


@kernel
def _add(
    sums: Array,
    kind: int,
    M: Array,
    turns: Array,
    weights: Array,
    owners: Array,
    scales: Array,
    X: Array,
) -> None:
    """X holds M's columns as rows, then R transposed, where M* M = R* R, and then R's inverse.

    `scales` gets the diagonal of that inverse, if it has room.
    """
    m = M.shape[1]
    R, W, spare = m, 2 * m, 3 * m
    for start in range(0, len(weights), LANES):
        lanes = min(LANES, len(weights) - start)
        for lane in range(lanes):
            if kind == _POLYNOMIAL:
                value = turns[start + lane]
                X[spare, 0, lane], X[spare, 0, LANES + lane] = value.real, value.imag
                continue
            for i in range(m):
                for j in range(m):
                    value = M[start + lane, i, j]
                    X[j, i, lane], X[j, i, LANES + lane] = value.real, value.imag
        if kind == _POLYNOMIAL:
            turn = load(X, spare, 0)
            square, last = turn * turn, len(M) - 1
            for i in range(m):
                for j in range(m):  # by Horner's rule, in two sums that do not wait for each other
                    total, odd = everywhere(0j), everywhere(0j)
                    for k in range(last // 2 * 2, -1, -2):
                        total = total * square + everywhere(M[k, i, j])
                        if k < last:
                            odd = odd * square + everywhere(M[k + 1, i, j])
                    store(X, j, i, total + odd * turn)
        for j in range(m):
            for i in range(j + 1):
                if kind == _HERMITIAN:
                    total = load(X, j, i)
                    for k in range(i):
                        total -= conjugate(load(X, R + i, k)) * load(X, R + j, k)
                else:
                    total = everywhere(0j)
                    for k in range(m):
                        total += conjugate(load(X, i, k)) * load(X, j, k)
                if i == j:
                    store(X, W + j, j, inverse_root(total))
                    break
                scale = load(X, W + i, i)
                store(X, R + j, i, total * scale)
                if kind != _HERMITIAN:
                    total = total * scale * scale
                    for k in range(m):
                        store(X, j, k, load(X, j, k) - total * load(X, i, k))
            for i in range(j):
                total = everywhere(0j)
                for k in range(i, j):
                    total -= load(X, W + i, k) * load(X, R + j, k)
                store(X, W + i, j, total * load(X, W + j, j))
        for i in range(m):
            for j in range(i + 1):
                total = everywhere(0j)
                for k in range(i, m):
                    total += load(X, W + i, k) * conjugate(load(X, W + j, k))
                store(X, j, i, conjugate(total))
                store(X, i, j, total)
        for lane in range(lanes):
            owner, weight = owners[start + lane], weights[start + lane]
            for i in range(m):
                X[i, i, LANES + lane] = 0.0
                if len(scales):
                    scales[start + lane, i] = X[W + i, i, lane]
                for j in range(m):
                    value = complex(weight * X[i, j, lane], weight * X[i, j, LANES + lane])
                    sums[owner, i, j] += value
