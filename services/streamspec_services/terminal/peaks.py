"""A spectrum's peaks for a person: the families first, and then the strongest of the rest."""

import math
from collections.abc import Sequence

import numpy as np

from streamspec import Family, Peak, Spectrum
from streamspec_services.terminal.text import (
    counted,
    family_name,
    printable,
    strongest,
    worth_listing,
)


def listing(
    spectrum: Spectrum, channels: Sequence[str], units: Sequence[str], families: int, rows: int
) -> tuple[list[str], int]:
    """Lines for at most so many families and peaks, and the count of peaks that are in neither."""
    if not spectrum.peaks:
        reasons = [note.text for note in spectrum.health.notes if note.code == "short"]
        return [printable(" ".join(["No peaks.", *" ".join(reasons[:1]).split()]))], 0
    named = spectrum.families[:families]
    shown = strongest(worth_listing(spectrum.peaks, named, rows), rows)
    lines = [_family_line(family, unit_of(units)) for family in named]
    told = {*shown, *(peak for family in named for peak in family.peaks)}
    return lines + _table(shown, channels, unit_of(units)), len(spectrum.peaks) - len(told)


def unit_of(units: Sequence[str]) -> str:
    return printable(units[0]) if len(set(units)) == 1 and 0 < len(units[0]) < 12 else "units"


def _family_line(family: Family, unit: str) -> str:
    name, (top,) = family_name(family), strongest(family.peaks, 1)
    power = sum(peak.power for peak in family.peaks)
    squared = f"{unit}^2" if unit.isalpha() else f"({unit})^2"
    count = counted(len(family.peaks), "peak")
    line = f"{name[0].upper()}{name[1:]}: {count}, {power:.3g} {squared}"
    is_carrier = family.kind == "sidebands" and top.frequency == family.carrier
    return line if is_carrier else f"{line}, strongest at {top.frequency:.5g} Hz"


def _table(peaks: list[Peak], channels: Sequence[str], unit: str) -> list[str]:
    """A column that would say nothing is left out."""
    if not peaks:
        return []
    power = f"Power ({unit}^2)" if unit.isalpha() else f"Power ({unit})^2"
    are_decays = not any(math.isnan(peak.amplitude) for peak in peaks)
    has_kinds = not (are_decays and all(peak.kind == "decay" for peak in peaks))
    has_spreads = any(peak.spread > 0 for peak in peaks)
    width = max(len(peak.kind) for peak in peaks)
    size = f"{f'Amplitude ({unit})':>17}      +/-" if are_decays else f"{power:>15}"
    rms = f"  {f'RMS ({unit})':>11}" * (unit != "units" and not are_decays)
    rows = [
        f"Frequency (Hz)      +/-  Damping (%)     +/-  {size}{rms}"
        + f"  {'Kind':<{width}}" * has_kinds
        + "  Spread (Hz)" * has_spreads
        + "  Largest in" * (len(channels) > 1)
    ]
    for peak in peaks:
        row = (
            f"{peak.frequency:>#14.7g}  {peak.frequency_error:>7.2g}  {100 * peak.damping:>11.3f}"
            f"  {100 * peak.damping_error:>6.3f}  "
        )
        if are_decays:
            row += f"{peak.amplitude:>#17.4g}  {peak.amplitude_error:>7.2g}"
        else:
            row += f"{peak.power:>15.3e}" + f"{math.sqrt(peak.power):>#{len(rms)}.4g}" * bool(rms)
        row += f"  {peak.kind:<{width}}" * has_kinds + f"  {peak.spread:>11.2g}" * has_spreads
        if len(channels) > 1 and peak.shape.shape == (len(channels),):
            row += "  " + printable(channels[int(np.abs(peak.shape).argmax())])
        rows.append(row)
    return [row.rstrip() for row in rows]
