"""A recording's spectrum, drawn over Welch's."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.real import measures
from streamspec import Spectrum
from streamspec.numerics.linalg import Array

_PANELS = 4


def draw(spectrum: Spectrum, y: Array, title: str, path: Path) -> None:
    """The first channel, in strips. Ticks mark the peaks, and crosses the plain lines missed."""
    freqs, psd = measures.judge(y, spectrum.fs)
    missed = measures.plain_lines(y, spectrum.fs)[0][~measures.lines_found(spectrum, y)]
    peaks = [peak.frequency for peak in spectrum.peaks]
    figure = Figure(figsize=(18, 11), layout="constrained")
    edges = np.linspace(*spectrum.band, _PANELS + 1)
    for axes, low, high in zip(figure.subplots(_PANELS), edges, edges[1:], strict=False):
        for x, values, name in (
            (freqs, psd, "Welch"),
            (spectrum.freqs, spectrum.psd, "streamspec"),
        ):
            shown = (low <= x) & (x <= high)
            color = "C1" if name == "Welch" else "C0"
            axes.semilogy(x[shown], values[shown, 0], color, lw=0.8, label=name)
        for marked, style in ((peaks, "k|"), (missed, "rx")):
            axes.plot(marked, [0.98] * len(marked), style, transform=axes.get_xaxis_transform())
        axes.set_xlim(low, high)
    figure.axes[0].set_title(title)
    figure.axes[0].legend(loc="lower left")
    figure.axes[-1].set_xlabel("Frequency (Hz)")
    figure.savefig(path, dpi=100)
