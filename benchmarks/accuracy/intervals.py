"""Whether the standard errors are honest, and whether causality matches theory and nitime."""

import numpy as np
from nitime import algorithms
from scipy.signal import dlsim

from benchmarks.accuracy.signals import RED, resonator
from benchmarks.report import percent, table
from streamspec import Peak, estimate
from streamspec.numerics.linalg import Array

FREQUENCY = 0.11

# Frames, channels, damping (0 is a tone), the line's RMS over the noise's, and the band.
CASES = (
    (2000, 1, 0.03, 30.0, None),
    (20_000, 1, 0.01, 1.0, None),
    (20_000, 3, 0.01, 1.0, None),
    (50_000, 1, 0.02, 3.0, (0.08, 0.14)),
    (50_000, 1, 0.001, 0.5, (0.1, 0.12)),
    (300, 1, 0.0, 1.0, None),
    (4000, 1, 0.0, 0.2, None),
    (4000, 1, 0.0, 30.0, None),
    (4000, 3, 0.0, 1.0, None),
    (50_000, 1, 0.0, 1.0, (0.1, 0.12)),
)


def _coverage(
    runs: int,
    frames: int,
    channels: int,
    damping: float,
    level: float,
    band: tuple[float, float] | None,
) -> list[object]:
    random = np.random.default_rng([frames, channels, round(1e3 * damping), round(10 * level)])
    found: list[Peak] = []
    for _ in range(runs):
        line = np.sin(2 * np.pi * (FREQUENCY * np.arange(frames) + random.random()))
        line = resonator(FREQUENCY, damping).draw(random, frames) if damping else line
        noise = np.column_stack([RED.draw(random, frames) for _ in range(channels)])
        y = (
            np.outer(level * line / line.std(), random.uniform(0.7, 1.3, channels))
            + noise / noise.std()
        )
        peaks = estimate(y, 1.0, band).peaks
        found += sorted(peaks, key=lambda peak: abs(peak.frequency - FREQUENCY))[:1]
    frequency = percent(abs(p.frequency - FREQUENCY) < 1.96 * p.frequency_error for p in found)
    ratio = percent(abs(p.damping - damping) < 1.96 * p.damping_error for p in found)
    kind = f"Mode, {100 * damping:g} %" if damping else "Tone"
    zoom = "yes" if band else ""
    return [kind, frames, channels, level, zoom, round(100 * len(found) / runs), frequency, ratio]


def _causality() -> list[list[object]]:
    """Ding, Chen and Bressler's two-channel system, which nitime's examples use."""
    lags = np.array([[[0.9, 0], [0.16, 0.8]], [[-0.5, 0], [-0.2, -0.5]]])
    noise = np.array([[1, 0.4], [0.4, 0.7]])
    drive = np.random.default_rng(0).multivariate_normal([0, 0], noise, 100_000)
    A = np.vstack([np.hstack(list(lags)), np.eye(2, 4)])
    y: Array = dlsim((A, np.eye(4, 2), np.eye(2, 4), np.zeros((2, 2)), 1), drive)[1]
    spectrum = estimate(y, 1.0)

    def by_nitime(coefficients: Array, covariance: Array) -> list[Array]:
        angles, *directions = algorithms.granger_causality_xy(coefficients, covariance, 2048)[:3]
        return [np.interp(spectrum.freqs, angles / (2 * np.pi), d.real) for d in directions]

    theory, fitted = by_nitime(-lags, noise), by_nitime(*algorithms.MAR_est_LWR(y.T, 3))
    ours = spectrum.granger(0, 1), spectrum.granger(1, 0)
    return [
        [name, *(f"{np.abs(v).max():.4f}" for v in (true, mine - true, other - true, mine - other))]
        for name, true, mine, other in zip(("0 to 1", "1 to 0"), theory, ours, fitted, strict=True)
    ]


def run(runs: int, with_peers: bool) -> None:
    table(
        f"95 % intervals that cover the truth, % of {2 * runs} runs.",
        ["Line", "Frames", "Channels", "Line / noise", "Band", "Found", "Frequency", "Damping"],
        (_coverage(2 * runs, *case) for case in CASES),
    )
    table(
        "Granger causality from 100,000 frames: largest values over frequency, in nats.",
        ["Direction", "True", "streamspec's error", "nitime's error", "Difference"],
        _causality(),
    )
