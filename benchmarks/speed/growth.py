"""Time and memory against the length of a feed and its channels, with the default settings."""

import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import cycle, islice

import numpy as np

from benchmarks.report import table
from benchmarks.speed.signals import FS, crowded, hum
from benchmarks.speed.timing import interleaved
from streamspec import Estimator, estimate

_BLOCK = 1024
_AUDIO = 48 * _BLOCK


def _most_memory(work: Callable[[], object]) -> str:
    tracemalloc.start()
    work()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{most / 2**20:.1f}"


def _by_length() -> Iterator[Sequence[object]]:
    blocks = np.split(hum(2**20, 4), 2**20 // _BLOCK)

    def feed(samples: int) -> None:
        estimator = Estimator(_AUDIO, 4, memory=1.0)
        for block in islice(cycle(blocks), samples // blocks[0].size):
            estimator.push(block)

    lengths = (10**7, 10**8)
    works = [partial(feed, samples) for samples in lengths]
    for samples, work, seconds in zip(lengths, works, interleaved(works, rounds=1), strict=True):
        yield [f"{samples:,}", f"{seconds:.2f}", _most_memory(work)]


def _by_job() -> Iterator[Sequence[object]]:
    """Ten times the lines, the pairs of channels, and the record."""
    for lines, m, frames in ((20, 4, 10**5), (200, 4, 10**5), (20, 13, 10**5), (20, 4, 10**6)):
        work = partial(estimate, crowded(frames, m, lines), FS)
        (seconds,) = interleaved([work], rounds=1)
        yield [lines, m, f"{frames:,}", f"{seconds:.2f}", _most_memory(work)]


def _by_channels() -> Iterator[Sequence[object]]:
    for m in (1, 3, 10, 32):
        seconds = np.split(hum(int(FS) * 150, m), 150)
        costs, states = np.array(_second_by_second(seconds, m)).T
        memory = _most_memory(partial(_second_by_second, seconds, m))
        yield [m, int(states[-1]), f"{1e3 * costs[90:].mean():.1f}", memory]


def _second_by_second(seconds: list[np.ndarray], channels: int) -> list[tuple[float, int]]:
    estimator, rows = Estimator(FS, channels), []
    for block in seconds:
        began = time.perf_counter()
        (spectrum,) = estimator.push(block)
        rows.append((time.perf_counter() - began, spectrum.health.states))
    return rows


def run() -> None:
    table(
        "A tone in noise on 4 channels at 49 kHz, with a memory and an interval of 1 s.",
        ["Samples", "Seconds", "Most memory (MiB)"],
        _by_length(),
    )
    table(
        "`estimate` on tones in noise.",
        ["Lines", "Channels", "Frames", "Seconds", "Most memory (MiB)"],
        _by_job(),
    )
    table(
        "A tone in noise at 1 kHz, once the window is full.",
        ["Channels", "States", "ms a second of feed", "Most memory (MiB)"],
        _by_channels(),
    )
