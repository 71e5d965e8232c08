"""What Jupyter shows of a spectrum. It needs no other library, and a user's text stays text."""

import math
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from streamspec.model.labels import listed
from streamspec.model.peak import Peak
from streamspec.spectrum.result import Spectrum

_PEAKS, _FAMILIES = 20, 6


def summary(spectrum: Spectrum) -> str:
    (low, high), health = spectrum.band, spectrum.health
    facts = [
        ("Status", health.status),
        ("Channels", channel_list(spectrum)),
        ("Band", f"{low:.6g} to {high:.6g} Hz in {len(spectrum.freqs):,} cells"),
        ("Data", f"{spectrum.index / spectrum.fs:.6g} s at {spectrum.fs:.7g} Hz"),
    ]
    for note in health.notes:
        whose = "" if note.channel is None else f" ({spectrum.channels[note.channel]})"
        facts.append((f"Note: {note.code}{whose}", note.text))
    for family in spectrum.families[:_FAMILIES]:
        about = f" about {family.carrier:.6g} Hz" * (family.kind == "sidebands")
        told = f"{len(family.peaks)} peaks, {family.spacing:.6g} Hz apart{about}"
        facts.append((family.kind.capitalize(), told))
    return f"<div>{fact_table('Spectrum', facts)}{_peaks(spectrum)}</div>"


def channel_list(spectrum: Spectrum) -> str:
    pairs = zip(spectrum.channels, spectrum.units, strict=True)
    return listed([name + f" ({unit})" * bool(unit) for name, unit in pairs])


def fact_table(title: str, facts: Iterable[tuple[str, str]]) -> str:
    left = ' style="text-align: left"'
    rows = (
        f"<tr><th{left}>{escape(key)}</th><td{left}>{escape(text)}</td></tr>" for key, text in facts
    )
    return _table(title, rows)


def _peaks(spectrum: Spectrum) -> str:
    if not spectrum.peaks:
        return "<p>No peaks.</p>"
    shown = sorted(spectrum.peaks, key=lambda peak: -peak.power)[:_PEAKS]
    unit = f" ({spectrum.units[0]})" * (len(set(spectrum.units)) == 1 and bool(spectrum.units[0]))
    head = ["Frequency (Hz)", "Damping (%)", f"RMS{unit}", "Kind", "Largest in"]
    rows = [_cells(peak, spectrum) for peak in sorted(shown, key=lambda peak: peak.frequency)]
    title = f"The {len(shown)} strongest of {len(spectrum.peaks)} peaks; peak_table() has all"
    title = title if len(shown) < len(spectrum.peaks) else "Peaks"
    return _table(title, [_row("th", head), *(_row("td", cells) for cells in rows)])


def _cells(peak: Peak, spectrum: Spectrum) -> list[str]:
    return [
        _with_error(peak.frequency, peak.frequency_error),
        "" if peak.kind == "tone" else _with_error(100 * peak.damping, 100 * peak.damping_error),
        f"{math.sqrt(max(peak.power, 0)):.3g}",
        peak.kind,
        spectrum.channels[np.abs(peak.shape).argmax()],
    ]


def _with_error(value: float, error: float) -> str:
    """To the second digit of its error."""
    if not 0 < error < math.inf:
        return f"{value:.6g}"
    places = min(max(1 - math.floor(math.log10(error)), 0), 12)
    return f"{value:.{places}f} ± {error:.{places}f}"


def _row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def _table(title: str, rows: Iterable[str]) -> str:
    caption = f'<caption style="caption-side: top; text-align: left"><b>{title}</b></caption>'
    return f'<table class="tex2jax_ignore mathjax_ignore">{caption}{"".join(rows)}</table>'
