"""The RMS in a band after the signal is integrated, as from acceleration to velocity."""

import math

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.spectrum.result import Spectrum, band_powers

_STEP = 0.004  # of the frequency. A tone is then weighed to 0.2 % for each integration
_LOWEST = 1e-4  # of the band's far edge; a derivative has no weight to speak of under that


def integrated_rms(spectrum: Spectrum, band: tuple[float, float], times: int) -> Array:
    """(m,), of the signal integrated so many times, or for a negative count, differentiated."""
    if not times:
        return spectrum.rms(*band)
    edges, gains = _parts(band, times)
    levels: Array = np.sqrt(np.maximum(gains @ band_powers(spectrum, edges), 0))
    return levels


def flat_density(rms: float, band: tuple[float, float], times: int) -> float:
    """The density, flat over the band, that would have this RMS."""
    if not times:
        return rms**2 / (band[1] - band[0])
    edges, gains = _parts(band, times)
    return rms**2 / float(gains @ np.diff(edges))


def check_integrable(band: tuple[float, float], times: int) -> None:
    if times > 0 and band[0] <= 0 <= band[1]:
        raise ValueError("an integral has no bound at 0 Hz, so the band must leave that out")


def _parts(band: tuple[float, float], times: int) -> tuple[Array, Array]:
    """Edges that are close in ratio, and the gain in power between each two."""
    check_integrable(band, times)
    (low, high), far = band, max(map(abs, band))
    near = _LOWEST * far if low <= 0 <= high else min(map(abs, band))
    steps = np.geomspace(near, far, 2 + math.ceil(math.log(far / near) / _STEP))
    edges = np.unique(np.clip(np.concatenate([-steps, steps, band]), low, high))
    return edges, np.abs(np.pi * (edges[1:] + edges[:-1])) ** (-2.0 * times)
