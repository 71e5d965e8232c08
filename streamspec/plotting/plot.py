"""The picture that `analyze` saves of a spectrum. Needs the `plot` extra."""

from pathlib import Path
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from streamspec.base.samples import About
from streamspec.model.labels import Labels
from streamspec.spectrum.result import Spectrum, labelled
from streamspec.spectrum.views import densities
from streamspec.spectrum.views.axes import Entry, legend

if TYPE_CHECKING:  # it imports scipy.signal, which is slow
    from streamspec.plotting.welch import Welch


def save_plot(
    spectrum: Spectrum, about: About, title: str, path: Path, welch: "Welch | None" = None
) -> None:
    """Draw densities, peaks and coherence, with intervals shaded. The suffix gives the format."""
    spectrum, several = labelled(spectrum, Labels(about.names, about.units)), len(about.names) > 1
    figure = Figure(figsize=(11, 5.5 + 2 * several), layout="constrained")
    panels = figure.subplots(
        1 + several, sharex=True, squeeze=False, height_ratios=[5, 2][: 1 + several]
    )[:, 0]
    entries = densities.curves(panels[0], spectrum, range(len(about.names)), 0.95)
    legend(panels[0], entries + ([_beside(panels[0], welch)] if welch else []))
    densities.mark_peaks(panels[0], spectrum)
    if several:
        panels[0].set_xlabel("")
        spectrum.plot_coherence(ax=panels[1])
    figure.suptitle(title, parse_math=False)
    figure.savefig(path, dpi=120)


def _beside(axes: Axes, welch: "Welch") -> Entry:
    lines = list(axes.lines)
    axes.set_ylim(axes.get_ylim())
    colour, alpha = ("0.3", 0.45) if len(lines) > 1 else ("tab:orange", 0.8)
    for line, psd in zip(lines, welch.psd.T, strict=True):
        own = line.get_color() if len(lines) > 1 else colour
        axes.plot(welch.freqs, psd, color=own, lw=0.7, alpha=alpha, zorder=1.5)
    sample = Line2D([], [], color=colour, lw=0.7, alpha=alpha)
    return sample, f"Welch (thin), segments\nof {welch.segment:,} frames"
