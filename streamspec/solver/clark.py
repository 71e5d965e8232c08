"""A basis in which Range Gamma has a closed form (Clark's).

Where a feasible covariance is I, its loop lacks only m directions of being unitary. Joining them
gives a unitary W, and Range Gamma is every X with X - W X W* = K H* + H K* for some H.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from streamspec.numerics.linalg import Array, adjoint, hermitian, norm

_DIAGONAL = 1e-9  # how nearly the eigenvectors must diagonalise W


@dataclass(frozen=True)
class Clark:
    """W's orthonormal eigenvectors and its eigenvalues, the nodes.

    For a real W, the last `mirrored` are the conjugates of the first.
    """

    vectors: Array
    nodes: Array
    mirrored: int

    @classmethod
    def of(cls, loop: Array, K: Array) -> "Clark":
        W = _completed(loop, K)
        vectors, mirrored = _eigenvectors(W)
        own = vectors[:, : len(W) - mirrored]
        image = W @ own.real + 1j * (W @ own.imag) if mirrored else W @ own
        nodes = np.einsum("ij,ij->j", own.conj(), image)
        if norm(image - own * nodes) < _DIAGONAL:
            return cls(vectors, np.append(nodes, nodes[:mirrored].conj()), mirrored)
        triangle, vectors = scipy.linalg.schur(W, output="complex")  # sure, but slower
        return cls(vectors, triangle.diagonal(), 0)


def _completed(loop: Array, K: Array) -> Array:
    """Of all the ways to join them, the one that does not depend on the order of the channels."""
    n, m = K.shape
    lacking = np.cos(np.arange(n * m, dtype=float) ** 2).reshape(n, m)  # any general directions
    for _ in range(2):
        lacking = np.linalg.qr(lacking - adjoint(loop) @ (loop @ lacking))[0]
    left, _, right = np.linalg.svd(adjoint(K) @ lacking)
    into, out_of = K @ left, right @ adjoint(lacking)
    W: Array = loop + into @ out_of
    if not np.iscomplexobj(W) and np.linalg.det(W) < 0:  # a rotation has its nodes in pairs
        W -= 2 * np.outer(into[:, -1], out_of[-1])
    return W


def _eigenvectors(W: Array) -> tuple[Array, int]:
    """From those of W's Hermitian part, which holds unless two nodes share their real part."""
    if np.iscomplexobj(W):
        return np.linalg.eigh(hermitian(W * np.exp(1j)))[1], 0  # turned, to part f from -f
    planes, pairs = np.linalg.eigh(hermitian(W))[1], len(W) // 2
    upper = (planes[:, : 2 * pairs : 2] + 1j * planes[:, 1 : 2 * pairs : 2]) / np.sqrt(2)
    return np.hstack([upper, planes[:, 2 * pairs :], upper.conj()]), pairs
