"""Signals whose spectra are known in closed form, at a rate of 1 Hz unless one is given."""

import numpy as np
from scipy import signal
from scipy.interpolate import make_interp_spline

from tests.support import noise

SETTLING = 8000  # frames that a filter runs before its output is used


def filtered(seed, b, a, frames, channels=1, real=True):
    drive = noise(seed, frames + SETTLING, channels, real=real)
    return signal.lfilter(b, a, drive, axis=0)[SETTLING:]


def cell_means(density, bins, points=16):
    """Of a function of frequency, on the cells from 0 to 1/2."""
    values = density((np.arange(bins * points) + 0.5) / (2 * bins * points))
    return values.reshape(bins, points, *values.shape[1:]).mean(axis=1)


def filter_density(b, a, bins):
    """One-sided, for unit white noise through b / a."""
    return cell_means(lambda f: 2 * np.abs(signal.freqz(b, a, f, fs=1)[1]) ** 2, bins)


def notch(frequency, width, depth=0.03):
    """(b, a), with half-widths of `width` for the pole and `depth` times that for the zero."""
    turns = np.exp(2j * np.pi * frequency * np.array([1, -1]))
    return [np.poly(np.exp(-2 * np.pi * w) * turns).real for w in (depth * width, width)]


def mode(seed, frequency, width, frames):
    """A resonance of unit power. A seed has the same envelope at any frequency."""
    radius = np.exp(-2 * np.pi * width)
    envelope = filtered(seed, [np.sqrt(2 - 2 * radius**2)], [1, -radius], frames, real=False)[:, 0]
    return (envelope * np.exp(2j * np.pi * frequency * np.arange(frames))).real


def mode_density(frequency, width, freqs):
    radius = np.exp(-2 * np.pi * width)
    turns = np.exp(2j * np.pi * np.array([freqs - frequency, freqs + frequency]))
    return np.sum((1 - radius**2) / np.abs(1 - radius * turns) ** 2, axis=0)


def tones(freqs, amplitudes, frames):
    """(frames, channels) of real tones, for complex `amplitudes` of (tones, channels)."""
    parts = np.array_split(np.arange(frames), -(-frames // 4096))
    return np.vstack([(np.exp(2j * np.pi * np.outer(t, freqs)) @ amplitudes).real for t in parts])


def frequency_bound(amplitudes, frames):
    """The Cramer-Rao bound for each of those tones, in unit white noise."""
    return np.sqrt(24 / (np.sum(np.abs(amplitudes) ** 2, axis=-1) * frames**3.0)) / (2 * np.pi)


def decibels(ours, truth):
    """The root mean square error."""
    return np.sqrt(np.mean((10 * np.log10(ours / truth)) ** 2))


def welch_means(y, bins):
    """Welch's estimate on the cells from 0 to 1/2, at each length of segment."""
    for size in 2 ** np.arange(5, int(np.log2(len(y)))):
        freqs, psd = signal.welch(y.T, nperseg=size, nfft=4 * size, detrend=False)
        psd[:, [0, -1]] *= 2
        yield cell_means(make_interp_spline(freqs, psd.T, k=1), bins)


def best_welch_error(y, truth):
    """In dB on the truth's cells, at the segment length that only the truth could choose."""
    return min(decibels(means, truth[:, None]) for means in welch_means(y, len(truth)))
