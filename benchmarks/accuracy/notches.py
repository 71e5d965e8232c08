"""The error of the log density where the detail is in zeros: echoes, notches and stopbands."""

import numpy as np
from scipy import signal

from benchmarks.accuracy.signals import Noise
from benchmarks.report import table
from streamspec import estimate
from streamspec.numerics.linalg import Array

_CELLS, _POINTS = 1024, 16  # each cell is the mean of so many points


def _echo(frames: int, gain: float) -> Noise:
    return Noise((1, *[0] * (frames - 1), gain), (1,))


def _filter(b: Array, a: Array) -> Noise:
    return Noise(tuple(b), tuple(a))


CASES = (  # with the frames and the channels
    ("An echo of 0.95, 300 frames late", _echo(300, 0.95), 200_000, 1),
    ("An echo of 0.9, 30 frames late", _echo(30, 0.9), 20_000, 1),
    ("An echo of 0.7, 100 frames late", _echo(100, 0.7), 50_000, 4),
    ("A notch, Q = 10", _filter(*signal.iirnotch(0.4, 10)), 2500, 1),
    ("A notch, Q = 30", _filter(*signal.iirnotch(0.4, 30)), 15_000, 20),
    ("An elliptic low-pass, 60 dB", _filter(*signal.ellip(6, 1, 60, 0.3)), 30_000, 3),
    (
        "An FIR band-pass, 101 taps",
        Noise(tuple(signal.firwin(101, [0.2, 0.5], pass_zero=False)), (1,)),
        30_000,
        2,
    ),
)


def _cells(fine: Array) -> Array:
    return np.asarray(fine.reshape(_CELLS, _POINTS, -1).mean(axis=1))


def _welch(y: Array, size: int) -> Array:
    """At the points, from its autocorrelation: the same as padding every segment, at less cost."""
    density = signal.welch(y, nperseg=size, nfft=2 * size, detrend=False, axis=0)[1]
    density[[0, -1]] *= 2
    lags = np.fft.irfft(density, axis=0)[:size]
    lags[1:] *= 2
    return _cells(np.fft.rfft(lags, 4 * _CELLS * _POINTS, axis=0).real[1::2])


def run(runs: int, with_peers: bool) -> None:
    count, freqs = max(2, runs // 30), (np.arange(_CELLS * _POINTS) + 0.5) / (2 * _CELLS * _POINTS)

    def row(name: str, noise: Noise, frames: int, channels: int) -> list[object]:
        random, truth, errors = np.random.default_rng(frames), _cells(noise.density(freqs)), []
        for _ in range(count):
            y = np.column_stack([noise.draw(random, frames) for _ in range(channels)])
            curves = [estimate(y, 1.0, bins=_CELLS).psd]
            curves += [_welch(y, 2**k) for k in range(5, min(frames.bit_length(), 15))]
            errors.append([np.sqrt(np.mean((10 * np.log10(c / truth)) ** 2)) for c in curves])
        ours, *welch = np.mean(errors, axis=0)
        return [name, frames, channels, f"{ours:.2f}", f"{min(welch):.2f}"]

    table(
        f"RMS error in dB, mean of {count} spectra.",
        ["White noise through", "Frames", "Channels", "streamspec", "Welch at its best"],
        (row(*case) for case in CASES),
    )
