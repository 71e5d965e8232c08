"""Whether the densities' and coherence's intervals cover the truth, and whether noise has peaks."""

from collections.abc import Callable

import numpy as np
from scipy import signal

from benchmarks.accuracy.signals import BLUE, RED, WHITE, Noise, Random, resonator, smooth_arma
from benchmarks.report import percent, table
from streamspec import Estimator, Spectrum, estimate
from streamspec.numerics.linalg import Array

BINS, _POINTS = 256, 16
_FINE = (np.arange(BINS * _POINTS) + 0.5) / (2 * BINS * _POINTS)


def _cells(values: Array) -> Array:
    return np.asarray(values.reshape(BINS, _POINTS, *values.shape[1:]).mean(axis=1))


def _mixed(random: Random, frames: int, sources: list[Noise], channels: int) -> tuple[Array, Array]:
    """Sources mixed into channels that each have white noise too, and the true cross-densities."""
    densities = np.column_stack([source.density(_FINE) for source in sources])
    mixing = random.standard_normal((len(sources), channels))
    mixing /= np.sqrt(densities.mean(axis=0) / 2)[:, None]
    y = np.column_stack([source.draw(random, frames) for source in sources]) @ mixing
    csd = np.einsum("fs,si,sj->fij", _cells(densities), mixing, mixing) + 0.5 * np.eye(channels)
    return y + 0.5 * random.standard_normal(y.shape), csd


def _smooth(frames: int, channels: int) -> Callable[[Random], tuple[Array, Array]]:
    def draw(random: Random) -> tuple[Array, Array]:
        y, densities = smooth_arma(random, frames, channels, _FINE)
        return y, _cells(densities)

    return draw


MODES = [resonator(0.05, 0.02), resonator(0.055, 0.02), resonator(0.3, 0.003), RED]
NOTCH = Noise(*map(tuple, signal.iirnotch(0.2, 10, 1)))
CASES: dict[str, Callable[[Random], tuple[Array, Array]]] = {
    "Smooth, 1 channel, 500 frames": _smooth(500, 1),
    "Smooth, 1 channel, 20,000": _smooth(20_000, 1),
    "Smooth, 4 channels, 5,000": _smooth(5000, 4),
    "Broad sources, 2 channels, 3,000": lambda random: _mixed(random, 3000, [RED, BLUE], 2),
    "Modes, 3 channels, 20,000": lambda random: _mixed(random, 20_000, MODES, 3),
    "A notch, 2 channels, 10,000": lambda random: _mixed(random, 10_000, [NOTCH], 2),
}


def _whole(y: Array, random: Random) -> Spectrum:
    return estimate(y, 1.0, bins=BINS)


def _with_gaps(y: Array, random: Random) -> Spectrum:
    is_lost = (random.random(len(y)) < 0.05) | (np.arange(len(y)) * 10 // len(y) == 4)
    return estimate(np.where(is_lost[:, None], np.nan, y), 1.0, bins=BINS)


def _streamed(y: Array, random: Random) -> Spectrum:
    return Estimator(1.0, y.shape[1], None, len(y) / 3, len(y), bins=BINS).push(y)[0]


def _covered(name: str, analyse: Callable[[Array, Random], Spectrum], runs: int) -> str:
    densities, coherences = [], []
    for seed in range(runs):
        y, truth = CASES[name](random := np.random.default_rng([seed, len(name)]))
        spectrum, psd = analyse(y, random), truth if truth.ndim == 2 else truth.diagonal(0, 1, 2)
        low, high = spectrum.psd_interval()
        densities += list(((low <= psd) & (psd <= high)).flat)
        if truth.ndim == 3:
            coherence = truth[:, 0, 1] ** 2 / (psd[:, 0] * psd[:, 1])
            low, high = (end[:, 0, 1] for end in spectrum.coherence_interval())
            coherences += list((low <= coherence) & (coherence <= high))
    return " / ".join(str(percent(flags)) for flags in (densities, coherences) if flags)


def _filter(sos: Array) -> Callable[[Random, int], Array]:
    return lambda random, n: signal.sosfilt(sos, random.standard_normal(n + 3000))[3000:]


def _power_law(exponent: float) -> Callable[[Random, int], Array]:
    def draw(random: Random, n: int) -> Array:
        gains = np.maximum(np.arange(2 * n + 1), 1) ** (-exponent / 2)
        return np.fft.irfft(np.fft.rfft(random.standard_normal(4 * n)) * gains)[:n]

    return draw


NOISES = {
    "White": WHITE.draw,
    "Pink": _power_law(1),
    "Brown": _power_law(2),
    "Blue": BLUE.draw,
    "Butterworth low-pass, order 8": _filter(signal.butter(8, 0.2, output="sos")),
    "Butterworth band-pass, order 4": _filter(signal.butter(4, [0.1, 0.3], "band", output="sos")),
    "Chebyshev low-pass, 1 dB": _filter(signal.cheby1(6, 1, 0.4, output="sos")),
    "Elliptic low-pass, 60 dB": _filter(signal.ellip(6, 0.5, 60, 0.3, output="sos")),
    "FIR low-pass, 51 taps": Noise(tuple(signal.firwin(51, 0.3)), (1,)).draw,
    "Notch": NOTCH.draw,
}


def _false_peaks(name: str, frames: int, runs: int) -> str:
    records = (NOISES[name](np.random.default_rng([seed, frames]), frames) for seed in range(runs))
    counts = [any(p.damping < 0.05 for p in estimate(y, 1.0).peaks) for y in records]
    return f"{100 * np.mean(counts):.1f}"


def run(runs: int, with_peers: bool) -> None:
    table(
        "95 % intervals that cover the true density / coherence, in % of the cells.",
        ["Signal", "Whole", "With gaps", "As a stream"],
        (
            [name, *(_covered(name, way, runs // 5) for way in (_whole, _with_gaps, _streamed))]
            for name in CASES
        ),
    )
    table(
        f"Noise alone: % of {2 * runs} records that have a peak with under 5 % damping.",
        ["Noise", "1,000 frames", "10,000 frames"],
        ([name, *(_false_peaks(name, n, 2 * runs) for n in (1000, 10_000))] for name in NOISES),
    )
