"""Weighted sums of (M* M)^-1 over thousands of small matrices.

LAPACK takes them one at a time, at a cost that is mostly overhead. Here each vector lane holds one
matrix. That rules out pivoting, so M = QR is factored by modified Gram-Schmidt, whose R needs none.
"""

import numpy as np

from streamspec.numerics.jit import helper, kernel
from streamspec.numerics.linalg import Array, adjoint, hermitian

_LANES = 32
_LARGEST = 24  # past this, LAPACK is the faster


def add_inverses(sums: Array, M: Array, weights: Array, owners: Array) -> None:
    """Add each weight times (M* M)^-1 to its owner's sum. The owners must ascend."""
    if M.shape[1] <= _LARGEST:
        _add(sums, np.ascontiguousarray(M.transpose(1, 2, 0)), weights, owners)
    else:
        W = np.linalg.inv(M)
        present, firsts = np.unique(owners, return_index=True)
        sums[present] += hermitian(np.add.reduceat(weights[:, None, None] * W @ adjoint(W), firsts))


@kernel
def _add(sums: Array, M: Array, weights: Array, owners: Array) -> None:
    m = len(M)
    # Each entry is a row: the real parts of its lanes, and then the imaginary ones.
    Q, R = np.zeros((m, m, 2 * _LANES)), np.zeros((m, m, 2 * _LANES))
    for i in range(m):
        Q[i, i] = 1.0  # for the lanes that are left over
    total, scale = np.zeros(2 * _LANES), np.zeros(_LANES)
    for start in range(0, len(weights), _LANES):
        lanes = min(_LANES, len(weights) - start)
        for i in range(m):
            for j in range(m):
                entries = M[i, j, start:]
                for lane in range(lanes):
                    Q[j, i, lane], Q[j, i, _LANES + lane] = entries[lane].real, entries[lane].imag
                    R[i, j, lane], R[i, j, _LANES + lane] = i == j, 0.0
        # The steps that make M's columns orthonormal turn I into the inverse of R. Q is stored by
        # columns, and R by rows.
        for j in range(m):
            _dot(total, Q[j], Q[j])
            for lane in range(_LANES):
                scale[lane] = 1 / np.sqrt(total[lane])
            _scale(Q[j], scale)
            for i in range(j + 1):
                _scale(R[i, j : j + 1], scale)
            for later in range(j + 1, m):
                _dot(total, Q[j], Q[later])
                _subtract(Q[later], total, Q[j])
                for i in range(j + 1):
                    _subtract(R[i, later:], total, R[i, j : j + 1])
        for i in range(m):
            for j in range(i + 1):
                _dot(total, R[j, i:], R[i, i:])
                for lane in range(lanes):
                    value = complex(total[lane], total[_LANES + lane] if j < i else 0.0)
                    sums[owners[start + lane], i, j] += weights[start + lane] * value
    for owner in range(owners[0], owners[-1] + 1):
        for i in range(m):
            for j in range(i):
                sums[owner, j, i] = np.conj(sums[owner, i, j])


@helper
def _dot(total: Array, a: Array, b: Array) -> None:
    """The sum of conj(a) b."""
    total[:] = 0.0
    for i in range(len(a)):
        for re in range(_LANES):
            im = _LANES + re
            total[re] += a[i, re] * b[i, re] + a[i, im] * b[i, im]
            total[im] += a[i, re] * b[i, im] - a[i, im] * b[i, re]


@helper
def _subtract(target: Array, factor: Array, a: Array) -> None:
    for i in range(len(a)):
        for re in range(_LANES):
            im = _LANES + re
            target[i, re] -= factor[re] * a[i, re] - factor[im] * a[i, im]
            target[i, im] -= factor[re] * a[i, im] + factor[im] * a[i, re]


@helper
def _scale(target: Array, factor: Array) -> None:
    for i in range(len(target)):
        for re in range(_LANES):
            target[i, re] *= factor[re]
            target[i, _LANES + re] *= factor[re]
