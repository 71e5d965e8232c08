"""How much chance alone moves the power in a band."""

import numpy as np

from streamspec import Spectrum
from streamspec.numerics.linalg import Array

_ERRORS = 1.5  # a peak whose damping is nearer to zero than this is a steady tone


def scatter(spectrum: Spectrum, edges: Array, seconds: float) -> Array:
    """(bands, channels): the relative variance of each band's power, times a record's length.

    For Gaussian noise of density S that is the integral of S^2 over the square of the integral of
    S. A peak narrower than a cell is counted from its own width, and a tone only as it beats with
    the noise under it.
    """
    (low, high), cells = spectrum.band, len(spectrum.freqs)
    width, scale = (high - low) / cells, np.maximum(spectrum.psd.max(axis=0), 1e-300)
    psd = np.maximum(spectrum.psd, 0) / scale
    noise, lines = psd.copy(), np.zeros_like(psd)
    for peak in spectrum.peaks:
        half = abs(peak.damping * peak.frequency)
        is_tone = not peak.damping > _ERRORS * peak.damping_error
        if is_tone or half < width:
            k = min(max(int((peak.frequency - low) / width), 0), cells - 1)
            under = np.minimum(psd[max(k - 2, 0)], psd[min(k + 2, cells - 1)])
            near = slice(max(k - 1, 0), k + 2)
            power = np.maximum(noise[near] - under, 0).sum(axis=0) * width
            noise[near] = np.minimum(noise[near], under)
            # The share of a mode that those three cells hold over their neighbours.
            share = (
                2 * np.arctan2(1.5 * width, half) - 3 * width * half / (half**2 + 4 * width**2)
            ) / np.pi
            own = 0 if is_tone else (power / share) ** 2 / (2 * np.pi * half + 1 / seconds)
            lines[k] += own + 2 * power * under
    places = np.clip(np.rint((edges - low) / width).astype(int), [0, 1], [cells - 1, cells])
    # Running sums would lose the quiet bands, since the squares span twice the decibels.
    powers, squares = (
        np.add.reduceat(np.pad(values, ((0, 1), (0, 0))), places.ravel())[::2]
        for values in (psd * width, noise**2 * width + lines)
    )
    result: Array = squares / np.maximum(powers**2, 1e-300)
    return result
