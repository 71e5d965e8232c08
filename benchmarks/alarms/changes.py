"""Changes made to a recording. Each gives the new frames, and the first that is changed."""

from collections.abc import Callable

import numpy as np
from scipy.signal import resample_poly

from benchmarks.real.recordings import RECORDINGS
from streamspec.numerics.linalg import Array

Change = Callable[[Array, float], tuple[Array, int]]

_FROM = 0.65  # of the recording, which leaves some of it unchanged after the half that is learned


def tone(hertz: float, decibels: float, y: Array, fs: float) -> tuple[Array, int]:
    """In every channel, so many decibels from that channel's power before it."""
    first, frames = round(_FROM * len(y)), np.arange(len(y))
    amplitudes = np.sqrt(2) * y[:first].std(axis=0) * 10 ** (decibels / 20)
    wave = np.sin(2 * np.pi * hertz * frames / fs) * (frames >= first)
    return y + np.outer(wave, amplitudes), first


def louder(decibels: float, y: Array, fs: float) -> tuple[Array, int]:
    first, mean = round(_FROM * len(y)), y.mean(axis=0)
    return np.vstack([y[:first], mean + (y[first:] - mean) * 10 ** (decibels / 20)]), first


def slower(per_cent: int, y: Array, fs: float) -> tuple[Array, int]:
    """Every frequency falls by that much."""
    first = round(_FROM * len(y))
    stretched = resample_poly(y, 100, 100 - per_cent, window=("kaiser", 12), padtype="mean")
    return np.vstack([y[:first], stretched[round(first * 100 / (100 - per_cent)) :]]), first


def followed_by(name: str, y: Array, fs: float) -> tuple[Array, int]:
    other = next(recording for recording in RECORDINGS if recording.name == name)
    return np.vstack([y, other.load()]), len(y)


def own(seconds: float, y: Array, fs: float) -> tuple[Array, int]:
    """One that the recording has by itself."""
    return y, round(seconds * fs)
