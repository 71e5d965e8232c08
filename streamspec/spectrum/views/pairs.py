"""What two channels have in common: their coherence, and the response of one to the other."""

from collections.abc import Sequence
from itertools import combinations, islice

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from streamspec.base import checks
from streamspec.spectrum.intervals import coherence_interval
from streamspec.spectrum.result import Spectrum
from streamspec.spectrum.views.axes import legend, or_new, over_frequency, shade, short

_PAIRS = 6
_COHERENT = 0.8  # the usual least coherence at which a measured response is believed


def coherence(
    spectrum: Spectrum, given: Axes | None, chosen: Sequence[int], level: float | None
) -> Axes:
    """With one channel `chosen`, or none of many, it pairs that or the first with the others."""
    if (count := len(spectrum.channels)) < 2:
        raise ValueError("coherence needs two channels, and this spectrum has one")
    pairs = list(islice(combinations(range(count), 2), _PAIRS + 1))
    if len(chosen) == 2:
        pairs = [(chosen[0], chosen[1])]
    elif is_fan := bool(chosen) or len(pairs) > _PAIRS:
        first = chosen[0] if chosen else 0
        pairs = [(first, k) for k in range(count) if k != first][:_PAIRS]
    axes, entries = or_new(given, 3), []
    for i, j in pairs:
        values = spectrum.coherence[:, [i, j]][:, :, [i, j]]
        label = f"{short(spectrum.channels[i])} and {short(spectrum.channels[j])}"
        (line,) = axes.plot(spectrum.freqs, values[:, 0, 1], lw=0.9, label=label)
        if len(pairs) > 1 and is_fan:
            line.set_color(f"C{j}")  # as its density has
        if level is not None:
            worth = spectrum._known_worth()[:, [i, j]]
            low, high = coherence_interval(values, worth, checks.level(level))
            shade(axes, spectrum.freqs, low[:, 0, 1], high[:, 0, 1], line, len(pairs))
        entries.append((line, label))
    axes.set(ylim=(0, 1.03), ylabel="Coherence")
    over_frequency(axes, spectrum.band)
    legend(axes, entries)
    return axes


def response(spectrum: Spectrum, given: Axes | None, source: int, target: int, phase: bool) -> Axes:
    axes, gain = or_new(given), spectrum.transfer(source, target)
    values = np.degrees(np.angle(gain)) if phase else np.abs(gain)
    if phase:  # no line is drawn where it wraps round
        values[1:][np.abs(np.diff(values)) > 270] = np.nan
    is_sure = spectrum.coherence[:, source, target] >= _COHERENT
    label = f"{short(spectrum.channels[target])} / {short(spectrum.channels[source])}"
    (line,) = axes.plot(spectrum.freqs, values, lw=1, alpha=0.3)
    colour = line.get_color()
    (sure,) = axes.plot(spectrum.freqs, np.where(is_sure, values, np.nan), lw=1.2, color=colour)
    if phase:
        axes.set(ylim=(-190, 190), yticks=range(-180, 181, 90), ylabel="Phase (°)")
    else:
        top, bottom = (_bracketed(spectrum.units[k]) for k in (target, source))
        unit = f" ({top}/{bottom})" * bool(top and bottom and top != bottom)
        axes.set_ylabel(f"Gain{unit}", parse_math=False)
        axes.set_yscale("log" if np.any(values > 0) else "linear")
    over_frequency(axes, spectrum.band)
    pale = Line2D([], [], color=colour, lw=1, alpha=0.3), f"coherence under {_COHERENT}"
    legend(axes, [(sure, label), *[pale] * (not is_sure.all())])
    return axes


def _bracketed(unit: str) -> str:
    return short(unit) if unit.isalpha() or not unit else f"({short(unit)})"
