"""The matrix in Range Gamma that is nearest a given one, in coordinates where Sigma is I.

In Clark's basis, with nodes w and rows k and h of K and H, Range Gamma is

    X_ij = (k_i h_j* + h_i k_j*) / (1 - w_i conj(w_j)),    with Re k_i h_i* = 0 and any diagonal.

A sharp line's power is one entry of that free diagonal, so it does not slow the search for H. Each
iteration costs O(n^2 m), and its X is in Range Gamma however early it stops.
"""

from itertools import islice

import numpy as np

from streamspec.numerics.linalg import Array, adjoint, hermitian, inner
from streamspec.solver.cg import Operator, conjugate_gradients
from streamspec.solver.clark import Clark

_SAME_NODE = 1e-9
_ROUNDING = 1e-12
_MAX_ITERATIONS = 200
# It ends when so many iterations together move X by this share of its size, or by this little.
_LAST, _SHARE, _LITTLE = 5, 0.1, 1e-3


def projected(loop: Array, K: Array, Y: Array) -> Array:
    clark = Clark.of(loop, K)
    mirrored, T = clark.mirrored, clark.vectors
    rows = len(T) - mirrored  # the rest of a real problem follows from these
    counts = np.where(np.arange(rows) < mirrored, 2.0, 1.0)[:, None]
    gaps = 1 - np.outer(clark.nodes[:rows], clark.nodes.conj())
    cauchy = 1 / np.where(np.abs(gaps) > _SAME_NODE, gaps, np.inf)
    np.fill_diagonal(cauchy, 0)
    weights = counts * np.abs(cauchy) ** 2
    k, seen = adjoint(T) @ K, adjoint(T[:, :rows]) @ Y @ T
    m = k.shape[1]
    left, right = np.hstack([k, k])[:rows], np.hstack([k, k]).conj()

    def numerators(h: Array) -> Array:
        left[:, m:], right[:rows, :m], right[rows:, :m] = h, h.conj(), h[:mirrored]
        product: Array = left @ right.T
        return product

    iterates = conjugate_gradients(
        lambda h: (weights * numerators(h)) @ k,
        _by_node(weights, k),
        (counts * cauchy.conj() * seen) @ k,
    )
    gains: list[float] = []
    rounding = _ROUNDING * inner(Y, Y)  # past which the steps would leave the constraint
    for iterate in islice(iterates, _MAX_ITERATIONS):
        gains.append(2 * iterate.gain)
        slight = sum(gains[-_LAST:]) < max(_SHARE**2 * sum(gains), _LITTLE**2)
        if iterate.residual <= rounding or (slight and len(gains) > _LAST):
            break
    X = cauchy * numerators(iterate.X)
    np.fill_diagonal(X, seen.diagonal())
    whole = T[:, :rows] @ (counts * X) @ adjoint(T)
    return hermitian(whole if np.iscomplexobj(loop) else whole.real)


def _by_node(weights: Array, k: Array) -> Operator:
    """The inverse of the system's block for each h_i, within Re k_i h_i* = 0."""
    rows, m = len(weights), k.shape[1]
    outer = k.conj()[:, :, None] * k[:, None, :]
    blocks = (weights @ outer.reshape(len(k), -1).view(float)).view(complex).reshape(rows, m, m)
    inverses = np.linalg.inv(blocks + outer[:rows])
    # As real matrices, on rows in which real and imaginary parts alternate.
    real = np.stack([inverses, 1j * inverses], axis=2).view(float).reshape(rows, 2 * m, 2 * m)
    normals = k[:rows].view(float)[:, None]
    images = normals @ real
    sizes = np.maximum(images @ normals.swapaxes(1, 2), 1e-300)
    real -= images.swapaxes(1, 2) * (images / sizes)
    return lambda R: (R.view(float)[:, None] @ real)[:, 0].view(complex)
