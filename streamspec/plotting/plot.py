"""A picture of a spectrum. Needs the `plot` extra."""

from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from streamspec.base.samples import About
from streamspec.numerics.linalg import Array
from streamspec.spectrum.result import Spectrum

if TYPE_CHECKING:  # it imports scipy.signal, which is slow
    from streamspec.plotting.welch import Welch

_LEGEND_CHANNELS = 10  # there are so many colours
_LABELLED_PEAKS = 24
_CONFIDENCE = 0.95
_PAIRS = 6
_LONGEST_NAME = 32


def save_plot(
    spectrum: Spectrum, about: About, title: str, path: Path, welch: "Welch | None" = None
) -> None:
    """Draw densities, peaks and coherence, with intervals shaded. The suffix gives the format."""
    several = len(about.names) > 1
    figure = Figure(figsize=(11, 5.5 + 2 * several), layout="constrained")
    panels = figure.subplots(
        1 + several, sharex=True, squeeze=False, height_ratios=[5, 2][: 1 + several]
    )[:, 0]
    _densities(panels[0], spectrum, about, welch)
    _peaks(panels[0], spectrum)
    if several:
        _coherence(panels[1], spectrum, about)
    for axes in panels:
        axes.grid(alpha=0.25)
    panels[-1].set(xlim=spectrum.band, xlabel="Frequency (Hz)")
    panels[-1].ticklabel_format(axis="x", useOffset=False)
    figure.suptitle(title, parse_math=False)
    figure.savefig(path, dpi=120)


def density_unit(unit: str) -> str:
    return f"{unit or 'units'}²/Hz" if unit.isalpha() or not unit else f"({unit})²/Hz"


def short(name: str) -> str:
    name = "".join(character if character.isprintable() else "?" for character in name)
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def _densities(axes: Axes, spectrum: Spectrum, about: About, welch: "Welch | None") -> None:
    lines = axes.plot(spectrum.freqs, np.where(spectrum.psd > 0, spectrum.psd, np.nan), lw=1)
    if np.any(spectrum.psd > 0):
        axes.set_yscale("log")
    mixed = len(set(about.units)) > 1
    unit = density_unit("" if mixed else short(about.units[0]))
    axes.set_ylabel(f"Density ({unit})", parse_math=False)
    labels = [
        short(name) + f" ({short(unit)})" * (mixed and bool(unit))
        for name, unit in zip(about.names, about.units, strict=True)
    ]
    entries = list(zip(lines, labels, strict=True)) if 1 < len(lines) <= _LEGEND_CHANNELS else []
    axes.set_ylim(axes.get_ylim())  # a wide interval must not flatten the densities
    low, high = spectrum.psd_interval(_CONFIDENCE)
    if len(lines) <= _LEGEND_CHANNELS and np.any(low > 0):
        for k, line in enumerate(lines):
            floor = np.where(low[:, k] > 0, low[:, k], np.nan)
            _shade(axes, spectrum.freqs, floor, high[:, k], line, len(lines))
        sample = Line2D([], [], color="C0" if len(lines) == 1 else "0.3", lw=7, alpha=0.25)
        entries.append((sample, f"{100 * _CONFIDENCE:g} % interval"))
    if welch is not None:
        colour, alpha = ("0.3", 0.45) if len(lines) > 1 else ("tab:orange", 0.8)
        for line, psd in zip(lines, welch.psd.T, strict=True):
            own = line.get_color() if len(lines) > 1 else colour
            axes.plot(welch.freqs, psd, color=own, lw=0.7, alpha=alpha, zorder=1.5)
        sample = Line2D([], [], color=colour, lw=0.7, alpha=alpha)
        entries.append((sample, f"Welch (thin), segments\nof {welch.segment:,} frames"))
    _legend(axes, entries)


def _shade(axes: Axes, freqs: Array, low: Array, high: Array, line: Line2D, among: int) -> None:
    """The more lines, the paler, so that they still stand out where their shades overlap."""
    axes.fill_between(freqs, low, high, color=line.get_color(), alpha=0.3 / among**0.5, lw=0)


def _peaks(axes: Axes, spectrum: Spectrum) -> None:
    """Each gets a tick. The strongest are labelled first, unless a label would overlap another."""
    labelled: list[float] = []
    for peak in sorted(spectrum.peaks, key=lambda peak: -peak.power):
        clear = all(abs(peak.frequency - f) > np.ptp(spectrum.freqs) / 80 for f in labelled)
        if clear and len(labelled) < _LABELLED_PEAKS:
            labelled.append(peak.frequency)
            axes.axvline(peak.frequency, color="0.4", lw=0.6, ls=":", zorder=0)
    every = [peak.frequency for peak in spectrum.peaks]
    axes.vlines(every, 0.98, 1, color="0.4", lw=0.6, transform=axes.get_xaxis_transform())
    texts = [f"{f:.5g}" if abs(f) < 1e4 else f"{f:.0f}" for f in labelled]
    axes.secondary_xaxis("top").set_xticks(labelled, texts, rotation=90, fontsize=8)


def _coherence(axes: Axes, spectrum: Spectrum, about: About) -> None:
    """Every pair of a few channels. Of more, the first with each of its neighbours."""
    entries = []
    pairs = list(combinations(range(len(about.names)), 2))
    first = pairs if len(pairs) <= _PAIRS else pairs[: min(_PAIRS, len(about.names) - 1)]
    low, high = _first_channels(spectrum, _PAIRS + 1).coherence_interval(_CONFIDENCE)
    for i, j in first:
        (line,) = axes.plot(spectrum.freqs, spectrum.coherence[:, i, j], lw=0.9)
        if len(pairs) > _PAIRS:
            line.set_color(f"C{j}")
        _shade(axes, spectrum.freqs, low[:, i, j], high[:, i, j], line, len(first))
        entries.append((line, f"{short(about.names[i])} and {short(about.names[j])}"))
    axes.set(ylim=(0, 1.03), ylabel="Coherence")
    _legend(axes, entries)


def _first_channels(spectrum: Spectrum, count: int) -> Spectrum:
    """So that no interval is worked out for the many pairs that are not drawn."""
    worth = None if spectrum._worth is None else spectrum._worth[:, :count]
    return replace(spectrum, csd=spectrum.csd[:, :count, :count], _worth=worth)


def _legend(axes: Axes, entries: list[tuple[Line2D, str]]) -> None:
    if entries:
        lines, labels = zip(*entries, strict=True)
        legend = axes.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
        for text in legend.get_texts():
            text.set_parse_math(False)
