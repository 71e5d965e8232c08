"""Dense linear algebra shared by the stages and the solver.

Whatever runs on every update keeps to `numpy.linalg`. It releases the GIL, so ingest goes on
beside a solve, and it avoids waking the second BLAS thread pool that SciPy's wheels carry.
"""

import math

import numpy as np

from streamspec.numerics import precision
from streamspec.numerics.precision import Array as Array
from streamspec.numerics.triangular import solve_lower

EPS = float(np.finfo(np.float64).eps)

# 2**56 terms reach every pole that float64 can tell from the unit circle.
_DOUBLINGS = 56
_VANISHED = 1e-10
_DEPENDENT = 1e-11  # the share of a channel's variance that must be its own


def adjoint(X: Array) -> Array:
    """The conjugate transpose of a matrix, or of each matrix in a stack."""
    return X.conj().swapaxes(-1, -2)


def hermitian(X: Array) -> Array:
    """The Hermitian part of a matrix, or of each matrix in a stack."""
    part: Array = (X + adjoint(X)) / 2
    return part


def inner(X: Array, Y: Array) -> float:
    """The real inner product Re tr(X* Y)."""
    return float(np.vdot(X, Y).real)


def norm(X: Array) -> float:
    """The Frobenius norm."""
    return math.sqrt(inner(X, X))


def largest(X: Array) -> float:
    """A bound on the size of a Hermitian matrix's eigenvalues: the 8-norm of them all."""
    square = X @ adjoint(X)
    return float(norm(square @ adjoint(square)) ** 0.25)


def column_means(X: Array) -> Array:
    """Several times faster than `mean`, where the rows are short."""
    means: Array = np.ones(len(X)) @ X / len(X)
    return means


def frozen(X: Array) -> Array:
    """A read-only copy."""
    copy = np.array(X)
    copy.flags.writeable = False
    return copy


def powers(z: Array, count: int) -> Array:
    """z, z^2 and so on, as rows."""
    rows, done = np.empty((count, len(z)), complex), 1
    rows[:1] = z
    while done < count:
        more = min(done, count - done)
        np.multiply(rows[:more], rows[done - 1], out=rows[done : done + more])
        done += more
    return rows


def kron_apply(core: Array, X: Array) -> Array:
    """(core kron I) X, where the size of I follows from the number of rows of X."""
    product: Array = core @ X.reshape(core.shape[1], -1)
    return product.reshape(-1, *X.shape[1:])


def congruence(core: Array, X: Array) -> Array:
    """M X M* for M = core kron I and a Hermitian X."""
    if len(core) == len(X):
        product: Array = core @ X @ adjoint(core)
        return product
    return kron_apply(core, adjoint(kron_apply(core, X)))


def stein(core: Array, Q: Array) -> Array | None:
    """Solve X - M X M* = Q for M = core kron I by doubling; None unless M is stable."""
    return stein_with_clearance(core, Q)[0]


def stein_with_clearance(core: Array, Q: Array) -> tuple[Array | None, float]:
    """And a width, in radians, that no pole of M is narrower than."""
    X, power = Q, core
    for doublings in range(_DOUBLINGS):
        size = norm(power)
        if size < _VANISHED:
            # The margin of two is for the rounding error in the powers.
            return hermitian(X), -math.log(_VANISHED) / 2 ** (doublings + 1)
        if not size < 1e30:
            break
        X = X + congruence(power, X)
        power = power @ power
    return None, 0.0


def gramian_root(A: Array, B: Array) -> Array:
    """A square R with R R* = sum A^k B B* A*^k, accurate where the sum itself would not be."""
    root = np.hstack([B, np.zeros_like(A)])
    power = A
    for _ in range(_DOUBLINGS):
        root = adjoint(np.linalg.qr(adjoint(np.hstack([root, power @ root])))[1])
        power = power @ power
        if not 1e-20 < norm(power) < 1e100:
            break
    return root


def lower_factor(M: Array) -> tuple[Array, Array]:
    """M = Q L with Q unitary and L lower triangular with a positive diagonal."""
    Q, R = np.linalg.qr(M[::-1, ::-1])
    phases = np.exp(1j * np.angle(R.diagonal())) if np.iscomplexobj(R) else np.sign(R.diagonal())
    return (Q * phases)[::-1, ::-1], (phases.conj()[:, None] * R)[::-1, ::-1]


def independent_channels(R: Array) -> tuple[Array, Array, Array]:
    """A largest set of channels that are alive and independent, by Cholesky's method with pivoting.

    Returns their positions and scales, and the matrix that mixes them, once they have unit
    variance, into all the channels.
    """
    variances = R.diagonal().real
    scales = np.sqrt(np.where(variances > 0, variances, 1))
    rest = correlation = R / scales / scales[:, None]
    pivots = []
    while (own := rest.diagonal().real).max() > _DEPENDENT:
        # The first channel that is nearly as good as the best, so that ties break one way.
        pivot = int(np.argmax(own > own.max() / 10))
        rest = rest - np.outer(rest[:, pivot], rest[pivot]) / own[pivot]
        pivots.append(pivot)
    chosen = np.sort(np.array(pivots, int))
    mixing = adjoint(np.linalg.solve(correlation[np.ix_(chosen, chosen)], correlation[chosen]))
    mixing[chosen] = np.eye(len(chosen))
    return chosen, scales[chosen], scales[:, None] * mixing


def is_definite(covariance: Array) -> bool:
    try:
        Whitener(covariance)
    except np.linalg.LinAlgError:
        return False
    return True


class Whitener:
    """The change of state that turns a covariance into I, whatever the units of each state.

    Raises `numpy.linalg.LinAlgError` unless the covariance is positive definite.
    """

    def __init__(self, covariance: Array) -> None:
        variances = covariance.diagonal().real
        if not (np.all(variances > 0) and np.isfinite(covariance).all()):
            raise np.linalg.LinAlgError("not positive definite")
        self._scale = np.sqrt(variances)[:, None]
        self._unit_root = np.linalg.cholesky(
            precision.narrow(covariance / self._scale / self._scale.T)
        )
        self.root: Array = self._scale * self._unit_root

    def whiten(self, X: Array) -> Array:
        """root^-1 X, by a backward-stable solve."""
        return _solve_lower(self._unit_root, X / self._scale)

    def relative(self, X: Array) -> Array:
        """root^-1 X root^-*, for a Hermitian X."""
        return hermitian(self.whiten(adjoint(self.whiten(X))))

    def unwhiten_dual(self, X: Array) -> Array:
        """root^-* X: weights on the whitened state, as weights on the state itself."""
        flipped = _solve_lower(adjoint(self._unit_root)[::-1, ::-1], X[::-1])
        weights: Array = flipped[::-1] / self._scale
        return weights

    def inverse(self) -> Array:
        """root^-1."""
        explicit: Array = solve_lower(self._unit_root, np.eye(len(self.root))) / self._scale.T
        return explicit


def _solve_lower(L: Array, X: Array) -> Array:
    return precision.solve(L, X) if precision.is_wide(X) else solve_lower(L, X)
