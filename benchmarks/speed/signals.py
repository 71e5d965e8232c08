"""What the speed benchmarks feed in."""

import numpy as np
from scipy.signal import lfilter

from streamspec import FilterBank
from streamspec.numerics.linalg import Array

FS = 1000.0
NEVER = 1e12  # an interval, in seconds, at which no spectrum falls due


def machine(frames: int, channels: int, seed: int = 0) -> Array:
    """Coloured noise mixed across the channels, a mode of 1 % damping, and two steady tones."""
    random = np.random.default_rng(seed)
    noise = lfilter([1], [1, -1.2, 0.6], random.standard_normal((frames, channels)), axis=0)
    pole = np.exp((1j - 0.01) * 2 * np.pi * 210 / FS)
    mode = lfilter([0.3], np.poly([pole, pole.conjugate()]).real, random.standard_normal(frames))
    tones = 3 * np.sin(2 * np.pi * np.outer(np.arange(frames), [50, 123.4]) / FS)
    mixing = np.eye(channels) + 0.2 * random.standard_normal((channels, channels))
    shapes = random.standard_normal((3, channels))
    return np.ascontiguousarray(noise @ mixing + np.column_stack([tones, mode]) @ shapes)


def noise(frames: int, channels: int, seed: int = 0) -> Array:
    return np.random.default_rng(seed).standard_normal((frames, channels))


def hum(frames: int, channels: int, seed: int = 0) -> Array:
    """White noise, and a tone that completes its cycles in each 1,024 frames."""
    wave = np.sin(2 * np.pi * 51 / 1024 * np.arange(frames))
    return noise(frames, channels, seed) + np.outer(wave, np.linspace(1, 0.3, channels))


def crowded(frames: int, channels: int, lines: int, first: int = 0) -> Array:
    """From frame `first` of endless white noise, and tones of 3 to 100 % of its amplitude."""
    random, block = np.random.default_rng(0), int(np.sqrt(frames)) + 1
    angles = np.pi * (np.arange(lines) + random.uniform(0.2, 0.8, lines)) / lines
    amplitudes = 10 ** random.uniform(-1.5, 0, (lines, 1)) * np.exp(
        7j * random.random((lines, channels))
    )
    starts = np.exp(1j * np.outer(first + block * np.arange(block), angles))
    turns = np.exp(1j * np.outer(angles, np.arange(block)))[:, :, None] * amplitudes[:, None]
    tones = (starts @ turns.reshape(lines, -1)).real.reshape(-1, channels)[:frames]
    return np.asarray(tones + noise(frames, channels, first))


def banks(channels: int) -> dict[str, FilterBank]:
    """Two banks of 16 states a channel."""
    upper = 0.8 * np.exp(1j * np.linspace(0.2, 2.8, 8))
    return {
        "lags": FilterBank.lags(15, channels),
        "poles": FilterBank.from_poles([*upper, *upper.conj()], channels),
    }
