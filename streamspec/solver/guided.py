"""A quick solve for a bank of lags under a prior that was fitted to the same data.

The maximum-entropy fit to the data divided by that prior is then nearly the solution, and Newton's
method with damped steps seldom needs a path. The answer gets the same certificate as any other.
"""

from collections.abc import Iterator

import numpy as np

from streamspec.model.pair import Pair
from streamspec.model.rational import FLAT, Psi
from streamspec.numerics.linalg import Array, Whitener, adjoint, norm
from streamspec.solver.certificate import AMPLE, closed_loop, is_stable
from streamspec.solver.continuation import Outcome, Solved, Start, accepted, maximum_entropy
from streamspec.solver.fractions import FractionMap
from streamspec.solver.newton import MAX_STEPS, damped_newton

_ATTEMPTS = 8  # at a step along the path from a flat prior
_CRAWLS = 2  # tries that use up their steps, as they do where a pole is heading for the circle
_AT_THE_END, _ON_THE_WAY = 1e-9, 1e-3  # the residuals at which Newton's method stops
_NEAR = 0.2  # a residual from which the last solution is worth trying


def guided(pair: Pair, sigma: Array, psi: Psi, divided: Array, start: Start | None) -> Outcome:
    """`divided` is the covariance of the data divided by the prior, at any level."""
    search = _Search(pair, sigma, psi)
    with np.errstate(all="ignore"):  # a diverging iterate is caught by its residual
        for C, is_warm in search.starts(divided, start):
            if solved := search.finished(C):
                return Outcome(solved, search.steps, is_warm)
        return Outcome(search.followed(), search.steps)


class _Search:
    def __init__(self, pair: Pair, sigma: Array, psi: Psi) -> None:
        self._pair, self._moments = pair, FractionMap(pair)
        self._sigma, self._psi, self._unit = sigma, psi, psi.scaled(1 / psi.mean)
        self._whitener = Whitener(sigma)
        self._whiten = self._whitener.inverse()
        self.steps = self._crawls = 0

    def starts(self, divided: Array, last: Start | None) -> Iterator[tuple[Array, bool]]:
        """Each factor to try, and whether it is the last solution's."""
        if last and last.C.dtype == self._sigma.dtype and self._distance(last.C) < _NEAR:
            yield last.C, True
        try:
            yield maximum_entropy(self._pair, Whitener(divided)), False
        except np.linalg.LinAlgError:
            return

    def finished(self, C: Array) -> Solved | None:
        """A very sharp pole magnifies the residual, so a stable root gets a second try."""
        for tolerance in (_AT_THE_END, 0.0):
            if (root := self._root(self._unit, C, tolerance)) is None:
                break
            if solved := accepted(
                self._moments, self._sigma, self._whitener, self._psi, root, AMPLE
            ):
                return solved
            if not self._is_stable(C := root):
                break
        return None

    def followed(self) -> Solved | None:
        """From a flat prior, halving the step on failure and doubling it on success."""
        C, reached, step = maximum_entropy(self._pair, self._whitener), 0.0, 1.0
        for _ in range(_ATTEMPTS):
            if (t := min(1.0, reached + step)) == 1:
                if solved := self.finished(C):
                    return solved
            else:
                root = self._root(FLAT.towards(self._unit, t), C, _ON_THE_WAY)
                if root is not None and self._is_stable(root):
                    C, reached, step = root, t, 2 * step
                    continue
            if self._crawls >= _CRAWLS:
                break
            step = (t - reached) / 2
        return None

    def _root(self, psi: Psi, C: Array, tolerance: float) -> Array | None:
        root = damped_newton(self._moments, self._sigma, self._whiten, psi, C, tolerance)
        self.steps += root.steps
        self._crawls += root.C is None and root.steps == MAX_STEPS
        return root.C

    def _is_stable(self, C: Array) -> bool:
        return is_stable(closed_loop(self._pair, self._whitener, C))

    def _distance(self, C: Array) -> float:
        """The residual, once C is rescaled so that C Sigma C* = I."""
        try:
            C = np.linalg.solve(np.linalg.cholesky(C @ self._sigma @ adjoint(C)), C)
            excess = self._moments.at(self._unit, C).F - self._sigma @ adjoint(C)
        except np.linalg.LinAlgError:
            return np.inf
        return norm(self._whiten @ excess)
