"""A spectrum's densities, with their intervals and its peaks."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from streamspec.spectrum.result import Spectrum
from streamspec.spectrum.views.axes import (
    Entry,
    density_unit,
    legend,
    or_new,
    over_frequency,
    shade,
    short,
)

_LEGEND_CHANNELS = 10  # there are so many colours
_LABELLED_PEAKS = 24
_LABEL_INCHES = 0.11


def draw(
    spectrum: Spectrum, given: Axes | None, chosen: Sequence[int], level: float | None, peaks: bool
) -> Axes:
    legend(axes := or_new(given), curves(axes, spectrum, chosen, level))
    if peaks:
        mark_peaks(axes, spectrum)
    if spectrum.health.status != "ok":
        text = f"The status is {spectrum.health.status}"
        axes.text(0.5, 0.5, text, ha="center", transform=axes.transAxes)
    return axes


def curves(
    axes: Axes, spectrum: Spectrum, chosen: Sequence[int], level: float | None
) -> list[Entry]:
    """Returns what a legend should hold."""
    psd, units = spectrum.psd[:, chosen], [spectrum.units[k] for k in chosen]
    lines = axes.plot(spectrum.freqs, np.where(psd > 0, psd, np.nan), lw=1)
    if np.any(psd > 0):
        axes.set_yscale("log")
    is_mixed = len(set(units)) > 1
    unit = density_unit("" if is_mixed else short(units[0]))
    axes.set_ylabel(f"Density ({unit})", parse_math=False)
    over_frequency(axes, spectrum.band)
    for line, k, own in zip(lines, chosen, units, strict=True):
        line.set_label(short(spectrum.channels[k]) + f" ({short(own)})" * (is_mixed and bool(own)))
    if len(lines) > _LEGEND_CHANNELS:
        return []
    entries = [(line, str(line.get_label())) for line in lines if len(spectrum.channels) > 1]
    if level is None:
        return entries
    low, high = spectrum.psd_interval(level)
    scale = axes.dataLim.frozen()
    for k, line in zip(chosen, lines, strict=True):
        floor = np.where(low[:, k] > 0, low[:, k], np.nan)
        shade(axes, spectrum.freqs, floor, high[:, k], line, len(lines))
    axes.dataLim.set(scale)  # a wide interval must not flatten the densities
    sample = Line2D(
        [], [], color=lines[0].get_color() if len(lines) == 1 else "0.3", lw=7, alpha=0.25
    )
    return entries + [(sample, f"{100 * level:g} % interval")] * bool(np.any(low > 0))


def mark_peaks(axes: Axes, spectrum: Spectrum) -> None:
    """Each gets a tick. The strongest are labelled first, unless a label would overlap another."""
    labelled: list[float] = []
    # A legend will take some of the width.
    room = np.ptp(spectrum.freqs) * _LABEL_INCHES * axes.figure.dpi / (0.85 * axes.bbox.width)
    for peak in sorted(spectrum.peaks, key=lambda peak: -peak.power):
        clear = all(abs(peak.frequency - f) > room for f in labelled)
        if clear and len(labelled) < _LABELLED_PEAKS:
            labelled.append(peak.frequency)
            axes.axvline(peak.frequency, color="0.4", lw=0.6, ls=":", zorder=0)
    every = [peak.frequency for peak in spectrum.peaks]
    axes.vlines(every, 0.98, 1, color="0.4", lw=0.6, transform=axes.get_xaxis_transform())
    texts = [f"{f:.5g}" if abs(f) < 1e4 else f"{f:.0f}" for f in labelled]
    axes.secondary_xaxis("top").set_xticks(labelled, texts, rotation=90, fontsize=8)
