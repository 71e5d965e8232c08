"""What each spectrum costs: the warm solve, and the whole update."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import cycle

import numpy as np
from pyedflib import highlevel
from scipy.linalg import toeplitz
from statsmodels.tsa.api import VAR

from benchmarks.accuracy.recordings import DATA
from benchmarks.report import table
from benchmarks.speed.signals import FS, banks, machine
from benchmarks.speed.timing import interleaved, seconds
from streamspec import Estimator, FilterBank, Prior, make_feasible, reference, solve
from streamspec.linalg import Array


def _covariance(bank: FilterBank, y: Array) -> Array:
    windows = y[toeplitz(np.arange(15, len(y)), np.arange(15, -1, -1))[:, ::-1]]
    return make_feasible(bank, np.cov(windows.reshape(len(windows), -1).T))


def _warm_solve() -> Iterator[Sequence[object]]:
    """From the solution for 30 s to that for the 30 s that end a second later."""
    bank, prior, y = banks(4)["lags"], Prior.rational([1, 0.5], [1, -1, 0.5]), machine(31_000, 4)
    before, after = _covariance(bank, y[:30_000]), _covariance(bank, y[1000:])
    warm = partial(solve, bank, after, prior, solve(bank, before, prior))
    paths: list[reference.SolutionPath] = []
    turns = [
        (seconds(lambda: paths.append(reference.solve(bank, after, prior))), *interleaved([warm]))
        for _ in range(3)
    ]
    slow, ours = np.median(turns, axis=0)
    apart = np.abs(warm().C - paths[-1].C).max() / np.abs(paths[-1].C).max()
    yield [f"{1e3 * ours:.1f}", f"{1e3 * slow:,.0f}", f"{slow / ours:,.0f}", f"{apart:.0e}"]


def _records() -> Iterator[tuple[str, Array, float]]:
    if DATA.is_dir():
        eeg = highlevel.read_edf(str(DATA / "eeg/eegmmidb_S001R01_eyes_open.edf"))[0].T[:9600]
        yield "EEG, channels 0 to 7", eeg[:, :8], 160.0
        yield "EEG, every eighth channel", eeg[:, ::8], 160.0
    yield "Simulated machine, 60,000 frames", machine(60_000, 8), FS


def _updates() -> Iterator[Sequence[object]]:
    for name, y, fs in _records():
        for kind, bank in banks(8).items():
            estimator = Estimator(fs, 8, memory=60.0, bank=bank)
            update = partial(next, map(estimator.solve, cycle(estimator.ingest(y)[-15:])))
            ours, theirs = interleaved([update, partial(_refit, y)], rounds=15)
            yield [name, kind, f"{1e3 * ours:.1f}", f"{1e3 * theirs:.0f}", f"{theirs / ours:.1f}"]


def _refit(y: Array) -> None:
    VAR(y).fit(16)


def run() -> None:
    table(
        "A warm solve: 4 channels, 64 states, a rational prior.",
        ["solve (ms)", "reference.solve (ms)", "Ratio", "Difference in C"],
        _warm_solve(),
    )
    table(
        "A whole update on a minute of data: 8 channels, 128 states, 1,024 cells and the peaks.",
        ["Record", "Bank", "Update (ms)", "VAR(16) fit (ms)", "Ratio"],
        _updates(),
    )
