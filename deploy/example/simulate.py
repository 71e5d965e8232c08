"""Write the example's three recordings beside this file. Each ends as it begins, so it can loop."""

from pathlib import Path

import numpy as np
import soundfile

from streamspec.numerics.linalg import Array

_RANDOM = np.random.default_rng(1)


def _rung(drive: Array, fs: float, frequency: float, damping: float) -> Array:
    """The acceleration of a mode under a periodic drive, with an RMS of 1."""
    ratio = np.fft.rfftfreq(len(drive), 1 / fs) / frequency
    gain = -(ratio**2) / (1 - ratio**2 + 2j * damping * ratio)
    response = np.fft.irfft(np.fft.rfft(drive) * gain / (1 + ratio**2), len(drive))
    return np.asarray(response / response.std())


def _mode(frames: int, fs: float, frequency: float, damping: float) -> Array:
    return _rung(_RANDOM.standard_normal(frames), fs, frequency, damping)


def pump(fs: int = 1000, seconds: int = 60) -> tuple[Array, int, float]:
    """The samples in g, their rate, and the full scale."""
    t = np.arange(fs * seconds) / fs
    turn = 2 * np.pi * 24.75 * t
    unbalance = 0.05 + 0.09 * np.clip(np.minimum(t - 35, 55 - t) / 3, 0, 1)
    y = np.outer(unbalance * np.sin(turn), [1, 0.55])
    for order, amplitudes in ((2, (0.03, 0.04)), (3, (0.012, 0.01)), (6, (0.11, 0.03))):
        y += np.outer(np.sin(order * (turn + 0.4)), amplitudes)
    for side in (5, 7):  # the six vanes pass unevenly
        y += np.outer(np.sin(side * turn), (0.02, 0.006))
    y += np.outer(_mode(len(t), fs, 312, 0.02), (0.05, -0.03))
    return y + 0.01 * _RANDOM.standard_normal(y.shape), fs, 2.0


def bridge(fs: int = 50, seconds: int = 300) -> tuple[Array, int, float]:
    """In m/s², at the quarter points of a beam."""
    y = 0.002 * _RANDOM.standard_normal((fs * seconds, 3))
    for order, (frequency, damping) in enumerate(((2.1, 0.008), (7.9, 0.01), (16.4, 0.015)), 1):
        shape = np.sin(order * np.pi * np.array([0.25, 0.5, 0.75]))
        y += 0.02 / order * np.outer(_mode(len(y), fs, frequency, damping), shape)
    return y, fs, 0.5


def bearing(fs: int = 6000, seconds: int = 10) -> tuple[Array, int, float]:
    """In g. Each ball that passes the fault rings the housing."""
    knocks, count = np.zeros(fs * seconds), round(88.6 * seconds)
    times = (np.arange(count) + 0.01 * _RANDOM.standard_normal(count)) * len(knocks) / count
    knocks[np.rint(times).astype(int)] = 1 + 0.2 * _RANDOM.standard_normal(count)
    y = 0.3 * _rung(knocks, fs, 1800, 0.04) + 0.2 * _RANDOM.standard_normal(len(knocks))
    return y, fs, 10.0


if __name__ == "__main__":
    for sensor in (pump, bridge, bearing):
        samples, rate, full_scale = sensor()
        codes = np.rint(samples / full_scale * 2**11).astype(np.int16) << 4  # a 12-bit converter
        soundfile.write(Path(__file__).with_name(f"{sensor.__name__}.flac"), codes, rate)
