"""Peaks' mode shapes, across the channels in their order."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes

from streamspec.model.peak import Peak
from streamspec.spectrum.result import Spectrum
from streamspec.spectrum.views.axes import legend, or_new, short

_SHOWN, _NAMED = 6, 32  # peaks, and channels
_COMPLEX = 0.2  # the part out of phase, past which that is drawn too


def draw(spectrum: Spectrum, given: Axes | None, peaks: Iterable[Peak] | None) -> Axes:
    if peaks is None:
        strongest = sorted(spectrum.peaks, key=lambda peak: -peak.power)[:_SHOWN]
        peaks = sorted(strongest, key=lambda peak: peak.frequency)
    axes, entries, places = or_new(given), [], np.arange(len(spectrum.channels))
    for peak in [peaks] if isinstance(peaks, Peak) else peaks:
        shape, label = peak.shape / np.abs(peak.shape).max(), f"{peak.frequency:.5g} Hz"
        (line,) = axes.plot(places, shape.real, "o-", lw=1.2, ms=4, label=label)
        entries.append((line, label))
        if np.abs(shape.imag).max() > _COMPLEX:
            (line,) = axes.plot(places, shape.imag, ".:", lw=1, color=line.get_color())
            entries.append((line, "its part 90° ahead"))
    axes.axhline(0, color="0.4", lw=0.6)
    named = places[:: -(-len(places) // _NAMED)]
    names = [short(spectrum.channels[k]) for k in named]
    axes.set_xticks(named, names, rotation=90 * (len("".join(names)) > 60), parse_math=False)
    axes.set(ylim=(-1.1, 1.1), ylabel="Amplitude, relative to the largest")
    axes.grid(alpha=0.25)
    legend(axes, entries)
    return axes
