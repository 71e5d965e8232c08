"""What each spectrum costs: the feasible covariance, the solve, the cells and the peaks."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import cycle

from pyedflib import highlevel
from statsmodels.tsa.api import VAR

from benchmarks.accuracy.recordings import DATA
from benchmarks.report import table
from benchmarks.speed.signals import FS, banks, machine
from benchmarks.speed.timing import interleaved
from streamspec import Estimator
from streamspec.numerics.linalg import Array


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
        "A whole update on a minute of data: 8 channels, 128 states, 1,024 cells and the peaks.",
        ["Record", "Bank", "Update (ms)", "VAR(16) fit (ms)", "Ratio"],
        _updates(),
    )
