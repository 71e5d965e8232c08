"""Welch's cross-spectral matrix, as fast as NumPy and SciPy allow, and as users write it."""

from functools import partial
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from benchmarks.speed.timing import Work, interleaved
from streamspec.numerics.linalg import Array, adjoint


def _by_channel(y: Array, window: Array) -> Array:
    segments = sliding_window_view(np.ascontiguousarray(y.T), len(window), axis=1)
    segments = segments[:, :: len(window) // 2] * window
    spectra = np.empty((len(window) // 2 + 1, *segments.shape[:2]), complex)
    np.fft.rfft(segments, out=spectra.transpose(1, 2, 0))
    return spectra


def _by_frame(y: Array, window: Array) -> Array:
    segments = sliding_window_view(y, len(window), axis=0)[:: len(window) // 2]
    spectra: Array = fft.rfft(segments.transpose(2, 0, 1) * window[:, None, None], axis=0)
    return spectra.swapaxes(1, 2)


def matrix(y: Array, size: int, cells: slice, batch: int, by_frame: bool) -> Array:
    """The unscaled sum over half-overlapping segments: an rfft and a matmul for each batch."""
    window, hop = signal.get_window("hann", size), size // 2
    total = np.zeros((len(range(hop + 1)[cells]), y.shape[1], y.shape[1]), complex)
    for start in range(0, len(y) - size + 1, batch * hop):
        part = y[start : start + (batch + 1) * hop]
        spectra = (_by_frame if by_frame else _by_channel)(part, window)[cells]
        total += spectra @ adjoint(spectra)
    return total


def tuned(y: Array, size: int = 1024, cells: slice = slice(None)) -> Work:
    """The layout and the batch that are fastest on this machine, for this input."""
    choices = product(
        [batch for batch in (3, 15, 31, 63, 127) if batch * size <= 2**20], (False, True)
    )
    works: list[Work] = [partial(matrix, y, size, cells, *choice) for choice in choices]
    return works[int(np.argmin(interleaved(works, rounds=2)))]


def all_pairs(y: Array) -> None:
    """Each unordered pair once, which is all that a Hermitian matrix needs."""
    for i in range(y.shape[1]):
        for j in range(i + 1):
            signal.csd(y[:, i], y[:, j], nperseg=1024)
