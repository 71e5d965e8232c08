"""An exactly feasible covariance from a nearly feasible one, with no search.

In coordinates where S is I, split the step of the state into the part along B, which the input
decides, and the rest: x(t+1) = loop x + K e. S is feasible when loop loop* + K K* = I. Replacing
the loop by its polar factor gives a stationary model whose state has covariance S exactly, so no
power is lost. The bank, driven by that model's output, has a feasible covariance.

Lines leak by the square of the violation: about 1 / frames^2 on a raw sample covariance.
"""

import numpy as np

from streamspec.model.pair import Pair
from streamspec.numerics.linalg import Array, Whitener, adjoint, kron_apply, norm, stein

_NEAR = 0.7  # a violation from which Newton and Schulz's iteration is quick
_EXACT = 1e-8  # its square is rounding error


class Polar:
    """The model z(t+1) = loop z + K e and y = H z + J e, for white e of unit variance.

    Raises `LinAlgError` unless S is positive definite.
    """

    def __init__(self, pair: Pair, S: Array) -> None:
        m, self._pair = pair.channels, pair
        self.whitener = Whitener(S)
        whitened = self.whitener.whiten(np.hstack([pair.B, pair.apply_A(self.whitener.root)]))
        self.K, triangle = np.linalg.qr(whitened[:, :m])
        loop, along = whitened[:, m:], adjoint(self.K) @ whitened[:, m:]
        loop = loop - self.K @ along
        loop -= self.K @ (adjoint(self.K) @ loop)  # the first part can be huge, and leaves a trace
        self._J = np.linalg.inv(triangle)
        self._H = -self._J @ along
        self.loop, self.violation = _polar_factor(loop, self.K)

    def covariance(self) -> Array:
        pair, H, J = self._pair, self._H, self._J
        cross = self._with_output(H @ adjoint(self.loop) + J @ adjoint(self.K))
        R = H @ adjoint(H) + J @ adjoint(J)
        half = (pair.apply_A(cross) + pair.B @ R / 2) @ adjoint(pair.B)
        sigma = stein(pair.core_A, half + adjoint(half))
        if sigma is None:
            raise np.linalg.LinAlgError("the bank is not stable to working precision")
        return sigma

    def _with_output(self, G: Array) -> Array:
        """E x y* = sum_k A^k B G loop*^k H*, where G is E y z(t+1)*."""
        core, loop = self._pair.core_A, adjoint(self.loop)
        if self._pair.is_lags:
            terms = [G]
            for _ in range(len(core) - 1):
                terms.append(terms[-1] @ loop)
            total = np.vstack(terms[::-1])
        else:
            total = self._pair.B @ G
            while norm(core) > 1e-17:
                total = total + kron_apply(core, total) @ loop
                core, loop = core @ core, loop @ loop
        product: Array = total @ adjoint(self._H)
        return product


def _polar_factor(loop: Array, K: Array) -> tuple[Array, float]:
    """The nearest loop that is feasible, and the size of this one's violation."""
    rest = np.eye(len(K)) - K @ adjoint(K)
    excess = loop @ adjoint(loop) - rest
    if not (violation := norm(excess)) < _NEAR:
        left, _, right = np.linalg.svd(loop)
        return left[:, : -K.shape[1]] @ right[: -K.shape[1]], violation
    while True:
        loop = loop - (excess / 2) @ loop
        if norm(excess) < _EXACT:
            return loop, violation
        excess = loop @ adjoint(loop) - rest
