"""Spectra over time, on a user's axes: their densities, and the course of their peaks."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from streamspec.model.peak import Peak
from streamspec.numerics.linalg import Array
from streamspec.plotting.spectrogram import draw_densities
from streamspec.spectrum.result import Spectrum
from streamspec.spectrum.views.axes import density_unit, legend, or_new, shade, short

_LABELS = {"frequency": "Frequency (Hz)", "damping": "Damping (%)", "power": "Power ({})"}
_COLUMNS = 4096


def image(spectra: Sequence[Spectrum], interval: float, channel: int, given: Axes | None) -> Axes:
    """Each spectrum fills the interval before it, and what has none is grey."""
    axes, first = or_new(given), spectra[0]
    due = np.array([max(round(s.index / s.fs / interval), 1) for s in spectra]) - 1
    pooled, cells = -(-(due[-1] + 1) // _COLUMNS), len(first.freqs)
    # With more rows than pixels, a line could fall between two. A layout may yet shrink the axes.
    count = min(cells, max(int(0.75 * axes.bbox.height), 16))
    starts = np.arange(count) * cells // count
    highest = np.full((due[-1] // pooled + 1, len(starts)), np.nan)
    rows = [np.fmax.reduceat(spectrum.psd[:, channel], starts) for spectrum in spectra]
    np.fmax.at(highest, due // pooled, rows)
    extent = 0, len(highest) * pooled * interval, *first.band
    densities = np.ma.masked_less_equal(np.nan_to_num(highest), 0)
    draw_densities(axes, densities, extent, first.channels[channel], first.units[channel])
    axes.set_xlabel("Time (s)")
    return axes


def courses(
    spectra: Sequence[Spectrum], times: Array, field: str, count: int, given: Axes | None
) -> Axes:
    """Of the `count` peaks that hold the most power over the whole time."""
    if field not in _LABELS:
        raise ValueError(f"field must be {' or '.join(map(repr, _LABELS))}, not {field!r}")
    tracks: dict[int, dict[int, Peak]] = defaultdict(dict)  # by id, and then by spectrum
    for k, spectrum in enumerate(spectra):
        for peak in spectrum.peaks:
            tracks[peak.id][k] = peak
    shown = sorted(tracks.values(), key=lambda track: -sum(p.power for p in track.values()))[:count]
    axes, entries, scale = or_new(given), [], 100 if field == "damping" else 1
    for track in sorted(shown, key=_usual_frequency):
        values, errors = np.full((2, len(spectra)), np.nan)
        values[list(track)] = [scale * getattr(peak, field) for peak in track.values()]
        errors[list(track)] = [scale * getattr(p, f"{field}_error", 0) for p in track.values()]
        label = f"{_usual_frequency(track):.5g} Hz"
        (line,) = axes.plot(times, values, ".-", lw=1, ms=3, label=label)
        shade(axes, times, values - errors, values + errors, line, 1)
        entries.append((line, label))
    unit, *others = set(spectra[0].units)
    power = density_unit("" if others else short(unit)).removesuffix("/Hz")
    axes.set_xlabel("Time (s)")
    axes.set_ylabel(_LABELS[field].format(power), parse_math=False)
    axes.ticklabel_format(useOffset=False)
    if field == "power" and shown:
        axes.set_yscale("log")
    axes.grid(alpha=0.25)
    legend(axes, entries)
    return axes


def _usual_frequency(track: dict[int, Peak]) -> float:
    return float(np.median([peak.frequency for peak in track.values()]))
