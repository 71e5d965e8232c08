"""Overlapping bands of every width, and a density's mean in each."""

import numpy as np

from streamspec import Spectrum
from streamspec.numerics.linalg import Array
from streamspec_services.alarms.rule import Range

MOST_STEPS = 2**14
TINY = 1e-300  # the density of a channel with no signal, so that it has a logarithm

_NARROWEST = 4  # steps, so that a line and its drift of a step to either side stay in one band


class Bands:
    """Each width is twice the last, and the bands of one width overlap by three quarters.

    Attributes:
        step: in Hz. It is a cell, or 1 / memory if that is more.
        edges: (bands, 2), from the narrowest to the widest, and within a width from low to high.
    """

    def __init__(self, band: Range, steps: int) -> None:
        spans = [
            (start, start + width)
            for width in sorted({min(_NARROWEST << k, steps) for k in range(steps.bit_length())})
            for start in sorted({*range(0, steps - width, max(width // 4, 1)), steps - width})
        ]
        self.band, self.steps, self.step = band, steps, (band[1] - band[0]) / steps
        self.edges: Array = band[0] + self.step * np.array(spans)

    @classmethod
    def like(cls, spectrum: Spectrum, memory: float) -> "Bands":
        cells, width = len(spectrum.psd), spectrum.band[1] - spectrum.band[0]
        merged = int(np.ceil(max(cells / (width * memory), cells / MOST_STEPS)))
        return cls(spectrum.band, max(cells // merged, 1))


def means(density: Array, band: Range, edges: Array) -> Array:
    """(..., channels): the mean between `edges`, (..., 2), of a density whose cells tile `band`."""
    (first, last), density = band, np.maximum(density, 0)
    places = (np.clip(edges, first, last) - first) * (len(density) / (last - first))
    cells = np.minimum(places.astype(int), len(density) - 1)
    below = np.cumsum(density, axis=0) - density
    sums = below[cells] + (places - cells)[..., None] * density[cells]
    widths = np.maximum(places[..., 1] - places[..., 0], 1e-9)[..., None]
    # Rounding in the sums leaves this much of the whole in every band.
    floor = 1e-14 * density.sum(axis=0) + TINY
    result: Array = np.maximum((sums[..., 1, :] - sums[..., 0, :]) / widths, floor)
    return result
