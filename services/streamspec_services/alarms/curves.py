"""A learned alarm's usual density and its limits, in few enough points to send and draw."""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from streamspec import Spectrum
from streamspec.numerics.linalg import Array
from streamspec_services.alarms.comparison import Comparison

_POINTS = 400  # about one for every two pixels of a plot
_OVERLAP = 4  # so many of the narrowest bands cover each frequency


def curves(
    compared: Comparison, spectrum: Spectrum, judged: Array, low: Array | None, high: Array
) -> dict[str, Array]:
    """An outline's fields, from limits on the bands' means. Only `judged` channels are drawn.

    A point stands for several bands, and takes the widest of their limits.
    """
    count = compared.narrow
    edges, usual = compared.edges[:count], compared.usual[:count]
    cell = (spectrum.band[1] - spectrum.band[0]) / len(spectrum.freqs)
    # A line's cell stands higher than the mean of its band, by as much as the cell is narrower.
    padded = np.pad(usual, ((_OVERLAP, _OVERLAP), (0, 0)), "edge")
    line = 1 - np.maximum(padded[:count], padded[-count:]) / usual
    crest = 1 + np.maximum(line, 0) * max((edges[0, 1] - edges[0, 0]) / cell - 1, 0)
    size = -(-count // _POINTS)
    starts = np.arange(0, count, size)
    sizes = np.diff(starts, append=count)
    drawn = {
        "usual": np.add.reduceat(usual, starts) / sizes[:, None],
        "high": maximum_filter1d(high[:count] * crest, 2 * size + 1, 0)[starts + sizes // 2],
    }
    if low is not None:
        width = 2 * max(size, _OVERLAP // 2) + 1
        drawn["low"] = minimum_filter1d(low[:count], width, 0)[starts + sizes // 2]
    freqs = np.add.reduceat(edges.mean(axis=1), starts) / sizes
    return {key: np.where(judged, curve, np.nan) for key, curve in drawn.items()} | {"freqs": freqs}
