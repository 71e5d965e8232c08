"""How many frames after a step in frequency the new one is known, and stays known."""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.accuracy.peers import welch
from benchmarks.report import table
from streamspec import Estimator
from streamspec.numerics.linalg import Array

BEFORE, AFTER, TOLERANCE = 0.1, 0.103, 1e-4  # cycles a sample
STEP_AT, LENGTH, HOP = 1000, 2000, 25
MEMORIES, LONG = (15, 40, 100, 220), 10_000
WINDOWS = (32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024)
ENDS = range(STEP_AT + HOP, LENGTH + 1, HOP)


def _record(seed: int, decibels: float) -> Array:
    random = np.random.default_rng([seed, round(decibels)])
    cycles = np.cumsum(np.where(np.arange(LENGTH) < STEP_AT, BEFORE, AFTER)) + random.random()
    noise = 10 ** (-decibels / 20) * random.standard_normal(LENGTH)
    y: Array = np.sqrt(2) * np.sin(2 * np.pi * cycles) + noise
    return y


def _ours(y: Array, memory: int) -> list[float]:
    estimator = Estimator(1.0, 1, memory=memory, interval=HOP, bins=1)
    spectra = map(estimator.solve, estimator.ingest(y)[-len(ENDS) :])
    return [max(s.peaks, key=lambda p: p.power).frequency if s.peaks else np.nan for s in spectra]


def _welch(y: Array, window: int, segments: int) -> list[float]:
    """The highest value over the newest frames, placed by a parabola through its logarithm."""
    found = []
    for end in ENDS:
        freqs, density = welch(y[end - window : end, None], 2 * window // (segments + 1))
        k = 1 + int(density[1:-1, 0].argmax())
        left, top, right = np.log(density[k - 1 : k + 2, 0])
        found.append(freqs[k] + freqs[1] * (left - right) / (2 * (left - 2 * top + right)))
    return found


def _delay(records: list[Array], follow: Callable[[Array], list[float]]) -> float:
    """The first time from which nine in ten estimates are within the tolerance."""
    right = np.mean([np.abs(np.array(follow(y)) - AFTER) < TOLERANCE for y in records], axis=0)
    onwards = np.cumsum(right[::-1])[::-1] / np.arange(len(right), 0, -1)
    known = np.flatnonzero((right >= 0.9) & (onwards >= 0.9))
    return HOP * (1 + int(known[0])) if len(known) else np.inf


def run(runs: int, with_peers: bool) -> None:
    def row(decibels: float) -> list[object]:
        records = [_record(seed, decibels) for seed in range(max(2, runs // 10))]
        ours = min(_delay(records, partial(_ours, memory=memory)) for memory in MEMORIES)
        usual, single = (
            min(_delay(records, partial(_welch, window=w, segments=k)) for w in WINDOWS)
            for k in (7, 1)
        )
        return [decibels, ours, _delay(records, partial(_ours, memory=LONG)), usual, single]

    table(
        "Frames until a 3 % step is known to 0.1 %, each at its best memory.",
        [
            "Tone / noise (dB)",
            "streamspec",
            f"With a memory of {LONG}",
            "Welch, 7 segments",
            "Welch, 1 segment",
        ],
        map(row, (0, 10, 20, 40)),
    )
