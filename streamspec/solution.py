"""The solver as users call it: a bank, a covariance and a prior in, a spectral factor out."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from streamspec.base import checks
from streamspec.model.axis import Axis, checked_band
from streamspec.model.bank import FilterBank
from streamspec.model.health import Health
from streamspec.model.pair import Pair
from streamspec.model.prior import Prior
from streamspec.model.rational import FLAT, Psi
from streamspec.numerics.linalg import Array, frozen
from streamspec.numerics.threads import single_threaded
from streamspec.peaks.poles import find_peaks
from streamspec.solver import problem
from streamspec.solver.continuation import Solved, continuation
from streamspec.solver.extended import extended_continuation
from streamspec.solver.feasible import feasible
from streamspec.spectrum.fitted import FittedModel
from streamspec.spectrum.result import Spectrum

_DOUBTFUL = 1e-5  # a residual this large is worth the cost of extended precision


@dataclass(frozen=True, eq=False)
class Solution:
    """The factor of the spectrum psi (CG)^-1 (CG)^-*, and how it was found.

    Attributes:
        C: (channels, states), with CB lower triangular and the closed loop stable. All NaN
            if the solve failed.
        status: "ok" or "failed".
        residual: the largest relative error of the spectrum's moments along any direction of
            the state, or under 1e-8 a bound on it. At most 1e-3 if the status is "ok", and
            infinite otherwise.
        steps: the Newton steps taken. A flat prior needs none.
        warm_start: whether the answer was reached from `start`.
    """

    C: Array
    status: Literal["ok", "failed"]
    residual: float
    steps: int
    warm_start: bool
    _solved: Solved | None = field(default=None, repr=False)
    _fs: float = field(default=1.0, repr=False)

    @single_threaded
    def spectrum(
        self, band: tuple[float, float] | None = None, *, bins: int | None = None
    ) -> Spectrum:
        """The densities and peaks, at the `fs` given to `solve`. One-sided if C is real."""
        if self._solved is None:
            raise ValueError("the solve failed, so it has no spectrum")
        fs, (m, n), real = self._fs, self.C.shape, not np.iscomplexobj(self.C)
        band = None if band is None else checks.band(band, fs)
        axis, cells = Axis(fs, checked_band(band, fs, real), real), checks.bins(bins, m)
        fitted = FittedModel(self._solved, axis, np.eye(m))
        csd, peaks = fitted.cell_means(cells), find_peaks(fitted)
        health = Health("ok", self.residual, self.steps, self.warm_start, rank=m, states=n)
        return Spectrum(axis.centres(cells), csd, peaks, health, fs, 0, axis.band, _model=fitted)


@single_threaded
def solve(
    bank: FilterBank,
    sigma: ArrayLike,
    prior: Prior | None = None,
    start: Solution | None = None,
    *,
    fs: float = 1.0,
) -> Solution:
    """The spectrum nearest the prior among those that give the bank's state the covariance sigma.

    `sigma` must be feasible; `make_feasible` turns a sample covariance into one that is. `start`
    is an earlier solution for the same bank. `fs` places a prior that is given in Hz. Misuse
    raises, while a numerical failure is the status "failed".

    Examples:
        >>> solve(FilterBank.lags(1), [[4 / 3, 2 / 3], [2 / 3, 4 / 3]]).C
        array([[-0.5,  1. ]])
    """
    pair, covariance, psi = problem.checked(bank, sigma, prior, fs)
    if start is not None:
        checks.instance("start", start, Solution)
        if start._solved is not None and not start._solved.pair.same_as(pair):
            raise ValueError("start is a solution for another bank")
    return _solve(pair, covariance, psi, start, fs)


@single_threaded
def solve_path(
    bank: FilterBank, sigma: ArrayLike, prior: Prior, step: float = 0.1, *, fs: float = 1.0
) -> list[tuple[float, Solution]]:
    """(t, solution) for the priors (1 - t) + t psi, from t = 0 to 1. All of them match sigma.

    Where they differ, the data has left the spectrum open. Here the prior's level does matter:
    one with a mean near 1 spreads the change evenly over t.
    """
    pair, covariance, psi = problem.checked(bank, sigma, prior, fs)
    covariance = covariance.astype(complex) if psi.is_complex else covariance
    path: list[tuple[float, Solution]] = []
    for t in problem.path_points(step):
        start = path[-1][1] if path else None
        path.append((t, _solve(pair, covariance, FLAT.towards(psi, t), start, fs)))
    return path


@single_threaded
def make_feasible(bank: FilterBank, covariance: ArrayLike) -> Array:
    """The feasible covariance that best explains a positive definite sample covariance."""
    checks.instance("bank", bank, FilterBank)
    sigma = feasible(bank._pair, problem.definite("covariance", covariance, bank._pair))
    if sigma is None:
        raise ValueError(
            "covariance is too near singular to be made feasible; add a little to its diagonal"
        )
    return sigma


def _solve(pair: Pair, sigma: Array, psi: Psi, start: Solution | None, fs: float) -> Solution:
    outcome = continuation(pair, sigma, psi, start._solved if start else None)
    if outcome.solved is None or outcome.solved.residual > _DOUBTFUL:
        wide = extended_continuation(pair, sigma, psi)
        outcome = replace(wide if wide.solved else outcome, steps=outcome.steps + wide.steps)
    if (solved := outcome.solved) is None:
        nothing = frozen(np.full((pair.channels, pair.states), np.nan))
        return Solution(nothing, "failed", np.inf, outcome.steps, warm_start=False)
    C = frozen(solved.C)
    return Solution(C, "ok", solved.residual, outcome.steps, outcome.warm_start, solved, float(fs))
