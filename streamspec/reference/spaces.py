"""The two spaces that the moment map joins: Range Gamma, and the space of factors.

Both are real vector spaces with the inner product Re tr(X* Y). Their dimension is m (2n - m)
for complex data, and m n - m (m - 1) / 2 for real data. A basis is a stack of matrices.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import null_space, solve_discrete_lyapunov

from streamspec.model.bank import FilterBank
from streamspec.numerics.linalg import Array, adjoint


def range_basis(bank: FilterBank, *, real: bool) -> Array:
    """An orthonormal basis of Range Gamma: the X with X - A X A* = B H + H* B* for some H.

    Such an H may be taken from the space of factors, and is then unique.
    """
    A, B = bank.A.astype(float if is_real(bank, real) else complex), bank.B
    spanning = [
        solve_discrete_lyapunov(A, B @ H + adjoint(B @ H)) for H in factor_basis(bank, real=real)
    ]
    return orthonormalise(np.array(spanning))


def factor_basis(bank: FilterBank, *, real: bool) -> Array:
    """An orthonormal basis of the C for which CB is lower triangular with a real diagonal.

    For a bank of lags, its members are the matrices with a single entry of 1 or i.
    """
    B, units = bank.B, (1,) if is_real(bank, real) else (1, 1j)
    n, m = B.shape

    def rows(i: int) -> Iterator[Array]:
        """Row i must annihilate the columns of B after i, and give a real number on column i."""
        free = adjoint(null_space(adjoint(B[:, i:])))
        if np.array_equal(B, np.eye(n, m, k=m - n)):
            free = np.eye(n)[: n - m + i]
        yield from (unit * row for row in free for unit in units)
        later = B[:, i + 1 :]
        own = B[:, i] - later @ np.linalg.lstsq(later, B[:, i])[0]
        yield own.conj() / np.linalg.norm(own)

    return np.array([np.outer(np.eye(m)[i], row) for i in range(m) for row in rows(i)])


def coordinates(basis: Array, X: Array) -> Array:
    """The inner product of X with each member of the basis."""
    products: Array = np.tensordot(basis.conj(), X, axes=2).real
    return products


def project(bank: FilterBank, X: Array) -> Array:
    """The orthogonal projection of a Hermitian X on Range Gamma."""
    basis = range_basis(bank, real=not (np.iscomplexobj(X) or np.iscomplexobj(bank.A)))
    return np.tensordot(coordinates(basis, X), basis, axes=1)


def closed_loop(bank: FilterBank, C: Array) -> tuple[Array, Array]:
    """Pi = A - K C A and K = B (CB)^-1, so that G (z C G)^-1 = (zI - Pi)^-1 K."""
    K = bank.B @ np.linalg.inv(C @ bank.B)
    return bank.A - K @ C @ bank.A, K


def is_factor(bank: FilterBank, C: Array) -> bool:
    """Whether C is in the set C+: CB lower triangular with a positive diagonal, and Pi stable."""
    CB = C @ bank.B
    diagonal = CB.diagonal().real
    rounding = 1e-9 * np.abs(C) @ np.abs(bank.B) + 1e-9 * np.abs(diagonal)[:, None]
    if np.any(diagonal <= 0) or np.any(np.abs(np.triu(CB) - np.diag(diagonal)) > rounding):
        return False
    return bool(np.abs(np.linalg.eigvals(closed_loop(bank, C)[0])).max() < 1)


def orthonormalise(matrices: Array) -> Array:
    """Gram and Schmidt's process on independent matrices, in the real inner product."""
    columns = np.ascontiguousarray(matrices).view(float).reshape(len(matrices), -1).T
    Q, R = np.linalg.qr(columns)
    rows = np.ascontiguousarray((Q * np.sign(R.diagonal())).T)
    return rows.view(matrices.dtype).reshape(matrices.shape)


def is_real(bank: FilterBank, real: bool) -> bool:
    if real and np.iscomplexobj(bank.A):
        raise ValueError("the bank is complex, so its spaces are too: pass real=False")
    return real
