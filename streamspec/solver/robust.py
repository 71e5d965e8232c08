"""A solution for any sample covariance, with as little regularisation as float64 allows.

A noiseless tone has a singular covariance and a pole on the unit circle. Two things are added,
each in the smallest amount that gives a checked solution: white noise, and width to every line.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from streamspec.model.rational import Psi
from streamspec.numerics.linalg import Array, is_definite
from streamspec.solver.certificate import NEGLIGIBLE
from streamspec.solver.continuation import Outcome, Solved, Start, continuation
from streamspec.solver.feasible import feasible
from streamspec.solver.subspace import Subspace

_FLOORS = (1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2)  # of each channel's variance

_WIDTHS = (1e-12, 1e-11, 1e-10)  # radians
_NARROWEST = 3e-13  # rounding error would spoil the power of a narrower line


def solve_sample(
    problem: Subspace, psi: Psi, start: Start | None, enough: float = NEGLIGIBLE
) -> tuple[Outcome, float]:
    """The outcome, and the share of each channel's power that regularisation spread out."""
    if start is not None and not start.pair.same_as(problem.pair):
        start = None
    steps = 0
    for sigma, floor in _candidates(problem):
        outcome = continuation(problem.pair, sigma, psi, start, enough)
        steps += outcome.steps
        if outcome.solved is not None and _is_wide_enough(outcome.solved):
            return replace(outcome, steps=steps), floor
    return Outcome(None, steps), _FLOORS[-1]


def _is_wide_enough(solved: Solved) -> bool:
    return solved.certificate.clearance > _NARROWEST or np.abs(solved.poles).max() < 1 - _NARROWEST


def _candidates(problem: Subspace) -> Iterator[tuple[Array, float]]:
    pair = problem.pair
    for floor in _FLOORS:
        sigma = feasible(pair, problem.S + floor * problem.white, problem.frames)
        if sigma is None:
            continue
        yield sigma, floor
        if pair.is_lags:
            lag = np.arange(pair.states) // pair.channels
            for width in _WIDTHS:
                widened = sigma - width * np.abs(lag - lag[:, None]) * sigma
                if width >= floor / 100 and is_definite(widened):
                    yield widened, max(width, floor)
