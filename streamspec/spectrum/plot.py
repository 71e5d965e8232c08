"""A picture of a spectrum. Needs the `plot` extra."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from streamspec.spectrum.result import Spectrum

_LEGEND_CHANNELS = 16
_LABELLED_PEAKS = 24


def save_plot(spectrum: Spectrum, channels: list[str], title: str, path: Path) -> None:
    """Draw each channel's density and mark the peaks. The path's suffix gives the format."""
    figure = Figure(figsize=(11, 5.5), layout="constrained")
    axes = figure.subplots()
    lines = axes.plot(spectrum.freqs, np.where(spectrum.psd > 0, spectrum.psd, np.nan), lw=1)
    if np.any(spectrum.psd > 0):
        axes.set_yscale("log")
    axes.set(xlim=spectrum.band, xlabel="Frequency (Hz)", ylabel="Density (units²/Hz)")
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.grid(alpha=0.25)

    # The strongest peaks are labelled first, and a label that would overlap one is left out.
    labelled: list[float] = []
    for peak in sorted(spectrum.peaks, key=lambda peak: -peak.power):
        axes.axvline(peak.frequency, color="0.4", lw=0.6, ls=":", zorder=0)
        clear = all(abs(peak.frequency - f) > np.ptp(spectrum.freqs) / 85 for f in labelled)
        if clear and len(labelled) < _LABELLED_PEAKS:
            labelled.append(peak.frequency)
    top = axes.secondary_xaxis("top")
    top.set_xticks(labelled, [f"{f:.5g}" for f in labelled], rotation=90, fontsize=8)

    figure.suptitle(title, parse_math=False)
    if 1 < len(channels) <= _LEGEND_CHANNELS:
        for text in figure.legend(lines, channels, loc="outside right center").get_texts():
            text.set_parse_math(False)
    figure.savefig(path, dpi=120)
