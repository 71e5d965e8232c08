"""The power in a band, from nothing but a spectrum's cells and peaks."""

import numpy as np

from streamspec.model.peak import Peak
from streamspec.numerics.linalg import Array


def power_between(edges: Array, psd: Array, peaks: list[Peak], low: float, high: float) -> Array:
    """In a cell that is cut, peaks count where they lie, and the rest in proportion."""
    widths, cell = np.diff(np.clip(edges, low, high)), edges[1] - edges[0]
    powers: Array = widths @ psd
    for k in np.flatnonzero((widths > 0) & (widths < (1 - 1e-9) * cell)):
        ends = np.array([edges[k], max(low, edges[k]), min(high, edges[k + 1]), edges[k + 1]])
        in_cell = in_band = np.zeros(psd.shape[1])
        for peak in peaks:
            if edges[k] <= peak.frequency < edges[k + 1] and len(peak.shape) == psd.shape[1]:
                below = (
                    np.arctan2(ends - peak.frequency, abs(peak.damping * peak.frequency)) / np.pi
                )
                held = peak.power * np.abs(peak.shape) ** 2
                in_cell = in_cell + held * (below[3] - below[0])
                in_band = in_band + held * (below[2] - below[1])
        total = cell * psd[k]
        scale = np.minimum(1, total / np.maximum(in_cell, np.maximum(total, 1e-300)))
        powers += scale * (in_band - in_cell * widths[k] / cell)
    return np.maximum(powers, 0)
