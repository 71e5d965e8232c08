"""A picture of spectra over time. Needs the `plot` extra."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from streamspec.base.samples import About
from streamspec.numerics.linalg import Array
from streamspec.spectrum.result import Spectrum
from streamspec.spectrum.views.axes import density_unit, short

Extent = tuple[float, float, float, float]

_COLUMNS, _PANELS = 1024, 4
_RANGE = 1e8
_ROWS = 512  # over all the panels; with more, a line could fall between two rows of pixels


class SpectrogramFile:
    """Neighbouring spectra are averaged, so its size does not grow with the recording's."""

    def __init__(self, about: About, interval: float, duration: float) -> None:
        self._about, self._interval = about, interval
        due = max(1, int(duration / interval + 1e-9))
        self._pooled = -(-due // _COLUMNS)
        self._counts = np.zeros(-(-due // self._pooled))
        self._sums: Array = np.zeros(())
        self._band = 0.0, 1.0

    def add(self, spectrum: Spectrum) -> None:
        psd, self._band = spectrum.psd[:, :_PANELS], spectrum.band
        if not self._sums.ndim:
            self._sums = np.zeros((len(self._counts), *psd.shape))
        if spectrum.health.status == "ok":
            number = max(round(spectrum.index / spectrum.fs / self._interval) - 1, 0)
            column = min(number // self._pooled, len(self._counts) - 1)
            self._sums[column] += psd
            self._counts[column] += 1

    def save(self, title: str, path: Path) -> None:
        _, cells, count = self._sums.shape
        merged = next(k for k in range(-(-cells * count // _ROWS), 0, -1) if not cells % k)
        sums = self._sums.reshape(len(self._counts), -1, merged, count).mean(axis=2)
        means = np.ma.masked_less_equal(sums / np.maximum(self._counts, 1)[:, None, None], 0)
        figure = Figure(figsize=(11, 4 + 1.6 * count), layout="constrained")
        panels = figure.subplots(count, sharex=True, sharey=True, squeeze=False)[:, 0]
        end = len(self._counts) * self._pooled * self._interval
        for k, axes in enumerate(panels):
            name, unit = self._about.names[k], self._about.units[k]
            draw_densities(axes, means[:, :, k], (0, end, *self._band), name, unit)
        panels[-1].set_xlabel("Time (s)")
        more = len(self._about.names) > count
        figure.suptitle(title + f", the first {count} channels" * more, parse_math=False)
        figure.savefig(path, dpi=120)


def draw_densities(
    axes: Axes, densities: np.ma.MaskedArray, extent: Extent, name: str, unit: str
) -> None:
    """They are (times, frequencies). What is masked shows grey."""
    values = densities.compressed()
    top, low = (values.max(), np.quantile(values, 0.02)) if len(values) else (1, 0.1)
    image = axes.imshow(
        densities.T,
        norm=LogNorm(min(max(low, top / _RANGE), top / 2), top),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=extent,
    )
    axes.set_facecolor("0.85")
    axes.set_ylabel("Frequency (Hz)")
    axes.set_title(short(name), loc="left", fontsize=10, parse_math=False)
    axes.ticklabel_format(useOffset=False)
    axes.figure.colorbar(image, pad=0.01).set_label(density_unit(short(unit)), parse_math=False)
