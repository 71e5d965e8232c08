"""Ingest rate and the time of one update, at 8 channels and 128 states, on one core."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.signal import lfilter

from streamspec import Estimator, FilterBank, Prior
from streamspec.linalg import Array

FS, CHANNELS, BLOCK = 1000.0, 8, 1024


def signal(frames: int) -> Array:
    """Coloured noise, mixed across the channels, and two tones 20 dB over it."""
    random = np.random.default_rng(0)
    noise = lfilter([1], [1, -1.2, 0.6], random.standard_normal((frames, CHANNELS)), axis=0)
    tones = np.sin(2 * np.pi * np.outer(np.arange(frames), [50, 123.4]) / FS)
    mixing = np.eye(CHANNELS) + 0.2 * random.standard_normal((CHANNELS, CHANNELS))
    y: Array = noise @ mixing + 30 * tones @ random.standard_normal((2, CHANNELS))
    return y


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def ingest_rate(bank: FilterBank, y: Array) -> float:
    estimator = Estimator(FS, CHANNELS, interval=1e9, bank=bank)

    def feed() -> None:
        for start in range(0, len(y), BLOCK):
            estimator.push(y[start : start + BLOCK])

    return y.size / float(np.median([seconds(feed) for _ in range(7)]))


def update_time(bank: FilterBank, prior: Prior | None, y: Array) -> float:
    estimator = Estimator(FS, CHANNELS, bank=bank, prior=prior)
    snapshots = estimator.ingest(y[:80_000])[-21:]
    return float(np.median([seconds(partial(estimator.solve, s)) for s in snapshots]))


def main() -> None:
    y, upper = signal(2**19), 0.8 * np.exp(1j * np.linspace(0.2, 2.8, 8))
    banks = {
        "16 lags": FilterBank.lags(15, CHANNELS),
        "16 poles": FilterBank.from_poles([*upper, *upper.conj()], CHANNELS),
    }
    print("| Bank | Ingest (million samples/s) | Update, flat (ms) | Update, rational prior (ms) |")
    print("|---|---|---|---|")
    for name, bank in banks.items():
        flat, shaped = (update_time(bank, p, y) for p in (None, Prior.rational([1], [1, -1, 0.5])))
        print(
            f"| {name} | {ingest_rate(bank, y) / 1e6:.0f} | {1e3 * flat:.0f} | {1e3 * shaped:.0f} |"
        )


if __name__ == "__main__":
    main()
