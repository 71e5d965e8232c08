"""What every sample costs, through `Estimator.push` with no spectrum falling due."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from benchmarks.report import table
from benchmarks.speed import welch
from benchmarks.speed.signals import FS, NEVER, banks, machine
from benchmarks.speed.timing import Work, interleaved
from streamspec import Estimator
from streamspec.numerics.linalg import Array

CHANNELS = (1, 4, 8, 32)
SAMPLES = 2**22
BANDS = ((200.0, 210.0), (0.0, 10.0))  # each is 1 % of the rate
_SIDE = 1024


def pushing(estimator: Estimator, y: Array, block: int = 2**13) -> Work:
    blocks = [y[start : start + block] for start in range(0, len(y), block)]

    def push() -> None:
        for frames in blocks:
            estimator.push(frames)

    return push


def _fixed(channels: int) -> list[Estimator]:
    return [Estimator(FS, channels, interval=NEVER, bank=bank) for bank in banks(channels).values()]


def _whole_band() -> Iterator[Sequence[object]]:
    square = np.random.default_rng(0).standard_normal((_SIDE, _SIDE))
    for m in CHANNELS:
        y = machine(SAMPLES // m, m)
        part = y[: max(2**13, len(y) // m)]  # all pairs of the whole would take minutes
        works = [pushing(estimator, y) for estimator in _fixed(m)]
        works += [welch.tuned(y), partial(welch.all_pairs, part), partial(np.dot, square, square)]
        *ours, tuned, pairs, product = interleaved(works)
        pairs *= len(y) / len(part)
        # The sums that define the covariance take 16 m multiply-adds a sample.
        at_peak = product * 16 * m * y.size / _SIDE**3
        yield [
            m,
            _both([y.size / 1e6 / t for t in ours], 0),
            f"{y.size / 1e6 / tuned:.0f}",
            _both([tuned / t for t in ours], 2),
            _both([pairs / t for t in ours], 0),
            _both([100 * at_peak / t for t in ours], 0) + f" % of {2e-9 * _SIDE**3 / product:.0f}",
        ]


def _narrow_band() -> Iterator[Sequence[object]]:
    for m in CHANNELS:
        y = machine(max(SAMPLES // m, 2**18), m)
        estimators = [Estimator(FS, m, band, 300.0, NEVER) for band in BANDS]
        # Segments of 1,024 put 512 cells in the whole band; these put as many in the narrow one.
        peer = welch.tuned(y, 51_200, slice(512))
        *ours, tuned = interleaved([*(pushing(estimator, y) for estimator in estimators), peer])
        yield [
            m,
            _both([y.size / 1e6 / t for t in ours], 0),
            f"{y.size / 1e6 / tuned:.0f}",
            _both([tuned / t for t in ours], 1),
        ]


def _small_blocks() -> Iterator[Sequence[object]]:
    for m in CHANNELS:
        cells = []
        for block, count in ((1, 2**16), (32, 2**13), (1024, 2**8)):
            y = machine(block * count, m)
            times = interleaved([pushing(estimator, y, block) for estimator in _fixed(m)], rounds=5)
            cells.append(_both([1e6 * t / count for t in times], 1))
        yield [m, *cells]


def _both(values: list[float], digits: int) -> str:
    return " / ".join(f"{value:.{digits}f}" for value in values)


def run() -> None:
    table(
        "Ingest with 16 states a channel, as lags / as poles. Rates are in million samples/s.",
        ["Channels", "Rate", "Tuned Welch", "x Welch", "x csd", "Of the peak (GFLOP/s)"],
        _whole_band(),
    )
    table(
        "Ingest with a band of 1 % of the rate, in mid-spectrum / from 0 Hz.",
        ["Channels", "Rate", "Tuned Welch", "x Welch"],
        _narrow_band(),
    )
    table(
        "Microseconds a push, as lags / as poles.",
        ["Channels", "1 frame", "32 frames", "1,024 frames"],
        _small_blocks(),
    )
