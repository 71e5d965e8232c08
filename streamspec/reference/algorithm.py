"""Algorithm 1: an Euler predictor and a Newton corrector, at a fixed step.

It follows the solution C(t) of g(p(t), C) = Sigma along p(t) = (1 - t) + t psi, from the
maximum-entropy solution at t = 0. As printed, the loop never ends and its last step can pass 1;
here it ends at exactly 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from streamspec.model.bank import FilterBank
from streamspec.model.prior import Prior
from streamspec.numerics.linalg import Array, norm
from streamspec.reference.factorisation import factor_from
from streamspec.reference.lyapunov import g_exact, newton_direction
from streamspec.reference.spaces import is_factor
from streamspec.solver import problem

_NEWTON_STEPS = 60
_EXACT, _ACCEPTABLE = 1e-14, 1e-8  # |g - Sigma| / |Sigma|


@dataclass(frozen=True, eq=False)
class SolutionPath:
    """What the paper's continuation finds.

    Attributes:
        C: the solution at t = 1.
        residual: its |g - Sigma| / |Sigma|.
        path: every (t, C) on the way.
    """

    C: Array
    residual: float
    path: list[tuple[float, Array]]


def maximum_entropy(bank: FilterBank, sigma: Array) -> Array:
    """The solution for psi = 1: C = L^-* B* Sigma^-1, where L* L = B* Sigma^-1 B."""
    return factor_from(bank, np.linalg.inv(sigma))


def solve(
    bank: FilterBank, sigma: ArrayLike, prior: Prior | None = None, step: float = 0.1
) -> SolutionPath:
    """Raises `RuntimeError` if the corrector fails, which a small enough step prevents."""
    covariance = problem.checked(bank, sigma, prior, fs=1.0)[1]
    equation = _Equation(bank, covariance, prior or Prior.flat())
    C = maximum_entropy(bank, covariance)
    C = C.astype(complex) if equation.prior._is_complex else C
    path = [(0.0, C)]
    for t, following in pairwise(problem.path_points(step)):
        predicted = next(equation.within(C, (following - t) * equation.velocity(t, C)), C)
        C = equation.correct(following, predicted)
        path.append((following, C))
    return SolutionPath(C, equation.error(1.0, C), path)


@dataclass(frozen=True, eq=False)
class _Equation:
    bank: FilterBank
    sigma: Array
    prior: Prior

    def g(self, t: float, C: Array) -> Array:
        """g(p(t), C), which is linear in the prior."""
        return (1 - t) * g_exact(self.bank, Prior.flat(), C) + t * g_exact(self.bank, self.prior, C)

    def error(self, t: float, C: Array) -> float:
        return norm(self.g(t, C) - self.sigma) / norm(self.sigma)

    def velocity(self, t: float, C: Array) -> Array:
        """C'(t) = -[g'_2]^-1 g'_1(psi - 1)."""
        return -newton_direction(self.bank, self.prior, C, self.g(1, C) - self.g(0, C), t)

    def correct(self, t: float, C: Array) -> Array:
        """Newton's method. Its right side is the residual g - Sigma, where the paper prints g."""
        for _ in range(_NEWTON_STEPS):
            if (error := self.error(t, C)) < _EXACT:
                break
            V = newton_direction(self.bank, self.prior, C, self.g(t, C) - self.sigma, t)
            better = next((new for new in self.within(C, -V) if self.error(t, new) < error), None)
            if better is None:
                break
            C = better
            if error / 2 < self.error(t, C) < _ACCEPTABLE:  # only rounding error is left
                break
        if not self.error(t, C) < _ACCEPTABLE:
            raise RuntimeError(f"the corrector did not converge at t = {t:g}; try a smaller step")
        return C

    def within(self, C: Array, change: Array) -> Iterator[Array]:
        """C + change, then ever shorter changes, leaving out those that end outside C+.

        With a step as small as the paper's theorem asks, the first is always taken.
        """
        trials = (C + change / 2**halvings for halvings in range(30))
        return (trial for trial in trials if is_factor(self.bank, trial))
