"""A warm solve, beside the paper's algorithm."""

from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.report import table
from benchmarks.speed.signals import banks, machine
from benchmarks.speed.timing import interleaved, seconds
from streamspec import Prior, make_feasible, reference, solve
from streamspec.numerics.linalg import Array

_BANK = banks(4)["lags"]


def _covariance(y: Array) -> Array:
    states = sliding_window_view(y.ravel(), len(_BANK.A))[:: y.shape[1]]
    return make_feasible(_BANK, np.cov(states.T))


def run() -> None:
    """From the solution for 30 s to that for the 30 s that end a second later.

    The reference is given its quickest step. It runs once, between two sets of ours.
    """
    prior, y = Prior.rational([1, 0.5], [1, -1, 0.5]), machine(31_000, 4)
    before, after = _covariance(y[:30_000]), _covariance(y[1000:])
    warm = partial(solve, _BANK, after, prior, solve(_BANK, before, prior))
    paths: list[reference.SolutionPath] = []
    times = interleaved([warm], rounds=51)
    slow = seconds(lambda: paths.append(reference.solve(_BANK, after, prior, step=1.0)))
    ours = np.mean(times + interleaved([warm], rounds=51))
    apart = np.abs(warm().C - paths[0].C).max() / np.abs(paths[0].C).max()
    table(
        "A warm solve: 4 channels, 64 states, a rational prior.",
        ["solve (ms)", "reference.solve (ms)", "Ratio", "Difference in C"],
        [[f"{1e3 * ours:.1f}", f"{1e3 * slow:,.0f}", f"{slow / ours:,.0f}", f"{apart:.0e}"]],
    )
