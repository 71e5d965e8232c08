"""Blocks for many channels, at about 4 m products a sample whatever the bank's size.

Let z hold the bank's state and the next L frames. It is the state of L delays followed by the
bank, and joining that all-pass filter's output to its input gives an orthogonal matrix U. For
k < L, the state and the frame after k steps are the first rows of U^k z. So a block's products are
the first rows of (sum_k y_k U^k) z, and in the eigenvectors of U that takes one complex product
for each pair of eigenvalues: the nodes. For lags, this is correlation by a Fourier transform.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from streamspec.covariance.products.panel import Panel, copy_flushed
from streamspec.model.pair import Pair
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import EPS, Array
from streamspec.numerics.product import add_product, padded

_PANEL_BLOCKS = 24


def _length(states: int) -> int:
    """Of a block. With an even size, the eigenvalues of a rotation all come in pairs."""
    return max(states, 8 + states % 2)


def cost(pair: Pair, lanes: int) -> float:
    """The multiply-adds for each frame."""
    states, length = len(pair.core_A), _length(len(pair.core_A))
    size = states + length
    transforms = padded(lanes) * size * (size + states) / length + (lanes + 1) * size
    return transforms + 2 * padded(lanes) * (lanes + 1) * size / length


@dataclass(frozen=True)
class Nodes:
    U: Array
    basis: Array  # in which U is a rotation in each neighbouring pair of columns
    waves: Array  # the cosine and the sine of each rotation's angle, times each k
    leap: Array  # from z to the state after the block

    @classmethod
    def of(cls, pair: Pair) -> "Nodes | None":
        """For a real core with one input. None unless it is orthonormal."""
        states, length = len(pair.core_A), _length(len(pair.core_A))
        U = np.eye(states + length, k=1)
        U[:states, : states + 1] = np.hstack([pair.core_A, pair.core_B])
        U[-1] = np.linalg.svd(U)[2][-1]
        U[-1] *= np.sign(np.linalg.det(U))
        T, basis = scipy.linalg.schur(U)
        angles = np.arctan2(T.diagonal(1)[::2], T.diagonal()[::2])
        turns = [np.array([[np.cos(a), np.sin(a)], [-np.sin(a), np.cos(a)]]) for a in angles]
        if np.abs(T - scipy.linalg.block_diag(*turns)).max() > 100 * EPS:
            return None
        phases = np.outer(angles, np.arange(length))
        waves = np.stack([np.cos(phases), np.sin(phases)], axis=1).reshape(-1, length)
        leap = np.linalg.matrix_power(U, length)[:states].copy()
        return cls(U, np.ascontiguousarray(basis), waves, leap)

    def run(self, y: Array, panel: Panel, x: Array) -> Array:
        return _run(y, panel, x, self.U, self.basis, self.waves, self.leap)


@kernel
def _run(
    y: Array, panel: Panel, x: Array, U: Array, basis: Array, waves: Array, leap: Array
) -> Array:
    lanes, (states, size) = y.shape[1], leap.shape
    length, columns, wide = size - states, padded(lanes), padded(lanes + 1)
    most = min(_PANEL_BLOCKS, len(panel.offsets) // (length * lanes))
    weighted = np.zeros((length, wide))
    z, after = np.zeros((size, columns)), np.zeros((size, columns))
    # One spare block keeps the rows off each other's cache sets.
    left, right = np.zeros((size, most + 1, wide)), np.zeros((size, most + 1, columns))
    sums = np.zeros((size, lanes + 1, columns))
    for i in range(states):
        copy_flushed(z[i, :lanes], x[i * lanes :])
    for start in range(0, len(y), most * length):
        frames = min(most * length, len(y) - start)
        count = -(-frames // length)
        weights, decay = panel.weights[-frames * lanes :: lanes], panel.weights[-frames * lanes - 1]
        for b in range(count):
            present = min(length, frames - b * length)
            for k in range(present):
                weight = weighted[k, lanes] = weights[b * length + k]
                source, centred, scaled = y[start + b * length + k], z[states + k], weighted[k]
                for lane in range(lanes):
                    value = source[lane] - panel.offsets[lane]
                    centred[lane], scaled[lane] = value, weight * value
            add_product(left[:, b], waves[:, :present], weighted[:present], 0.0, 1.0)
            add_product(right[:, b], basis.T, z, 0.0, 1.0)
            if present == length:
                add_product(after[:states], leap, z, 0.0, 1.0)
                copy_flushed(z[:states].ravel(), after.ravel())
            else:
                for _ in range(present):
                    add_product(after, U, z, 0.0, 1.0)
                    copy_flushed(z.ravel(), after.ravel())
        for f in range(0, size, 2):
            cosines, sines = left[f, :count, : lanes + 1].T, left[f + 1, :count, : lanes + 1].T
            first, second = right[f, :count], right[f + 1, :count]
            add_product(sums[f], cosines, first, decay, 1.0)
            add_product(sums[f], sines, second, 1.0, 1.0)
            add_product(sums[f + 1], cosines, second, decay, 1.0)
            add_product(sums[f + 1], sines, first, 1.0, -1.0)
    for i in range(states):
        copy_flushed(x[i * lanes : (i + 1) * lanes], z[i])
    M = np.empty((lanes + 1, (states + 1) * lanes))
    for row in range(lanes + 1):
        add_product(after[: states + 1], basis[: states + 1], sums[:, row], 0.0, 1.0)
        for i in range(states + 1):
            for lane in range(lanes):
                M[row, i * lanes + lane] = after[i, lane]
    return M
