"""Three measures for a real recording. On a long one, Welch's method is near the truth."""

from itertools import pairwise

import numpy as np
from scipy import ndimage, signal

from benchmarks.speed import timing, welch
from streamspec import Spectrum
from streamspec.numerics.linalg import Array


def segment_for(frames: int, share: int = 8) -> int:
    """The largest power of two up to that share of the frames."""
    return 1 << (frames // share).bit_length() - 1


def plain_lines(y: Array, fs: float) -> tuple[Array, float]:
    """The summits that stand 10 dB over the running median in both halves, and the bin's width."""
    size, heights = segment_for(len(y)), []
    for half in np.array_split(y, 2):
        freqs, psd = signal.welch(half, fs, nperseg=size, axis=0)
        heights.append((psd / ndimage.median_filter(psd, (41, 1), mode="nearest")).max(axis=1))
    summits = signal.find_peaks(np.minimum(*heights), height=10, distance=4)[0]
    return freqs[summits[summits > 4]], fs / size


def lines_found(spectrum: Spectrum, y: Array) -> Array:
    """For each plain line, whether a peak lies within 1.5 of Welch's bins."""
    lines, width = plain_lines(y, spectrum.fs)
    found = np.array([peak.frequency for peak in spectrum.peaks])
    near: Array = np.abs(lines[:, None] - found).min(axis=1, initial=np.inf) <= 1.5 * width
    return near


def judge(y: Array, fs: float) -> tuple[Array, Array]:
    """Welch's estimate with a window that hardly leaks."""
    size = min(segment_for(len(y)), 2**14)
    return signal.welch(y, fs, ("kaiser", 12), size, 3 * size // 4, axis=0)


def band_errors(spectrum: Spectrum, y: Array) -> Array:
    """In dB, for each channel in up to 64 equal bands of 12 bins or more, the first left out."""
    freqs, psd = judge(y, spectrum.fs)
    edges = np.linspace(*spectrum.band, min(64, len(freqs) // 12) + 1)[1:]
    errors = []
    for low, high in pairwise(edges):
        widths = np.diff(np.clip(np.append(freqs, freqs[-1] + freqs[1]) - freqs[1] / 2, low, high))
        errors.append(10 * np.log10(spectrum.band_power(low, high) / (widths @ psd)))
    return np.array(errors)


def refit_seconds(y: Array, memory: int, ends: range) -> float:
    """The time of the tuned Welch matrix over the last two memories, redone at each of the ends."""
    total = 0.0
    for end in ends[::5]:
        stretch = y[max(0, end - 2 * memory) : end]
        total += timing.interleaved([welch.tuned(stretch, segment_for(len(stretch), 4))], 3)[0]
    return total * len(ends) / len(ends[::5])
