"""Newton's method on the thin moment equation Sigma C* = F(C), for a prior of mean 1."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from streamspec.model.rational import Psi
from streamspec.numerics.linalg import EPS, Array, Whitener, adjoint, norm
from streamspec.numerics.precision import narrow, solve
from streamspec.solver.cg import conjugate_gradients
from streamspec.solver.moments import MomentMap, Point

MAX_STEPS = 16
_MAX_ITERATIONS = 300
_HALVINGS = 6  # of all the steps together, after which the start is too far


@dataclass(frozen=True)
class Root:
    """Where Newton's method ended. `C` is None if it did not converge; it may be unstable."""

    C: Array | None
    steps: int


def newton(moments: MomentMap, sigma: Array, whitener: Whitener, psi: Psi, C: Array) -> Root:
    """Iterate from C until rounding error stops the progress."""
    whiten, eps = narrow(whitener.inverse()), float(np.finfo(C.dtype).eps)
    best, least, previous = C, np.inf, np.inf
    floor = 0.0
    for step in range(MAX_STEPS + 1):
        try:
            if previous > 1e-4:  # rescale so that C Sigma C* = I, as it is at the solution
                C = solve(np.linalg.cholesky(_gram(narrow(C @ whitener.root))), C)
            point = moments.at(psi, C)
        except np.linalg.LinAlgError:
            break
        matched = sigma @ adjoint(C)
        excess = narrow(point.F - matched)
        size = norm(whiten @ excess)
        floor = eps * norm(np.abs(whiten) @ (np.abs(sigma) @ np.abs(C.T)))
        if size < least:
            best, least = C, size
        near = least < max(1e7 * eps, 100 * floor)
        if size < 10 * eps or (near and not size < previous / 2) or step == MAX_STEPS:
            break
        if not (size < previous or (step < 3 and np.isfinite(size))):
            break
        reduction = min(0.01, max(size, 1e-6))
        V_star = _direction(point, narrow(sigma), whiten, narrow(matched), excess, reduction)
        C, previous = C + adjoint(V_star), size
    return Root(best if least < min(max(1e-7, 100 * floor), 0.01) else None, step)


def damped_newton(
    moments: MomentMap, sigma: Array, whiten: Array, psi: Psi, C: Array, tolerance: float
) -> Root:
    """Iterate until the residual is within the tolerance, or rounding error stops the progress.

    A step is halved unless it beats one of the last two residuals. `whiten` whitens sigma.
    """
    V_star, last, before, steps, halvings = np.zeros_like(C.T), np.inf, 0.0, 0, 0
    while steps < MAX_STEPS and halvings <= _HALVINGS:
        trial = C + adjoint(V_star)
        try:
            matched = sigma @ adjoint(trial)
            if last > 1e-4:  # rescale so that C Sigma C* = I, as it is at the solution
                unroot = np.linalg.inv(np.linalg.cholesky(_gram(adjoint(whiten @ matched))))
                trial, matched = unroot @ trial, matched @ adjoint(unroot)
            point = moments.at(psi, trial)
        except np.linalg.LinAlgError:
            break
        size = norm(whiten @ (excess := point.F - matched))
        if size < tolerance:
            return Root(trial, steps)
        if not size < last / 2 and last < 0.01:
            floor = EPS * norm(np.abs(whiten) @ (np.abs(sigma) @ np.abs(C.T)))
            if last < max(1e-7, 100 * floor):  # rounding error has stopped the progress
                return Root(trial if size < last else C, steps)
        if size < max(last, before):
            reduction = min(0.03, max(size, 0.3 * tolerance / size, 1e-6))
            V_star = _direction(point, sigma, whiten, matched, excess, reduction)
            C, last, before, steps = trial, size, last if steps else 0.0, steps + 1
        else:
            V_star, halvings = V_star / 2, halvings + 1
    return Root(None, steps)


def _direction(
    point: Point, sigma: Array, whiten: Array, matched: Array, excess: Array, reduction: float
) -> Array:
    """V*, from Sigma V* - dF(V) = F - Sigma C*.

    Rotating C changes nothing, so that system is singular. A penalty on rotation makes it
    definite and leaves the rest of the step as it was.
    """

    def operator(X: Array) -> Array:
        turn = adjoint(matched) @ X
        image: Array = sigma @ X - point.derivative(adjoint(X))
        penalty: Array = matched @ (turn - adjoint(turn)) / 2
        return image + penalty

    def precondition(R: Array) -> Array:
        descent: Array = adjoint(whiten) @ (whiten @ R)
        return descent

    iterates = conjugate_gradients(operator, precondition, excess)
    first = iterate = next(iterates)
    for iterate in islice(iterates, _MAX_ITERATIONS):
        if not iterate.residual > reduction**2 * first.residual:
            break
    return iterate.X


def _gram(X: Array) -> Array:
    product: Array = X @ adjoint(X)
    return product
