"""Spectra as lines of text and as JSON."""

import json
import math
from typing import Any

import numpy as np

from streamspec import Family, Peak, Spectrum, StreamSpectrum
from streamspec.transport import wire
from streamspec.transport.peaks import plain_family, plain_peak

_LINE_PEAKS, _LINE_FAMILIES = 12, 3
_STATUS = {
    "silent": "silent: every channel is constant",
    "starved": "starved: too few usable frames",
    "failed": "failed: no checked solution",
}


def printable(name: str) -> str:
    """Text from a file or the wire, with nothing left in it that a terminal would act on."""
    return "".join(character if character.isprintable() else "?" for character in name)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def health_summary(spectrum: Spectrum) -> str:
    health = spectrum.health
    if health.status == "ok":
        parts = [counted(health.states, "state"), f"residual {health.residual:.0e}"]
        parts += ["warm start"] * health.warm_start
        parts += [f"rank {health.rank}"] * (health.rank < spectrum.psd.shape[1])
    else:
        parts = [_STATUS.get(health.status) or printable(health.status)]
    if health.gaps:
        parts.append(f"{counted(health.gaps, 'gap')} of {counted(health.missing, 'frame')} in all")
    return ", ".join(parts)


def strongest(peaks: list[Peak], count: int) -> list[Peak]:
    """At most `count` peaks, still in order of frequency."""
    kept = sorted(peaks, key=lambda peak: -peak.power)[:count]
    return sorted(kept, key=lambda peak: peak.frequency)


def worth_listing(peaks: list[Peak], named: list[Family], room: int) -> list[Peak]:
    """All if there is room, and otherwise those that the families named do not account for."""
    members = {peak for family in named for peak in family.peaks}
    return peaks if len(peaks) <= room else [peak for peak in peaks if peak not in members]


def family_name(family: Family) -> str:
    if family.kind == "harmonics":
        return f"harmonics of {family.spacing:.5g} Hz"
    return f"sidebands {family.spacing:.5g} Hz apart about {family.carrier:.5g} Hz"


def heading(spectrum: StreamSpectrum) -> str:
    seconds = spectrum.index / spectrum.fs if spectrum.fs else math.nan
    return f"{printable(spectrum.stream)} at {seconds:.1f} s: {health_summary(spectrum)}"


def peak_list(spectrum: Spectrum) -> str:
    """The strongest families, and then the frequencies of peaks."""
    named = spectrum.families[:_LINE_FAMILIES]
    parts = [f"{family_name(family)} (x{len(family.peaks)})" for family in named]
    if peaks := worth_listing(spectrum.peaks, named, _LINE_PEAKS):
        shown = " ".join(f"{peak.frequency:#.5g}" for peak in strongest(peaks, _LINE_PEAKS))
        more = len(peaks) - _LINE_PEAKS
        parts.append(f"peaks {shown} Hz" + f" and {more} more" * (more > 0))
    return ", ".join(parts) or "no peaks"


def note_codes(spectrum: Spectrum) -> str:
    """Each code once, with spaces between."""
    return printable(" ".join(dict.fromkeys(note.code for note in spectrum.health.notes)))


def note_suffix(spectrum: Spectrum) -> str:
    """What ends a spectrum's line, where there is no room for the notes' texts."""
    return f"; notes: {note_codes(spectrum)}" if spectrum.health.notes else ""


def one_line(spectrum: StreamSpectrum) -> str:
    return f"{heading(spectrum)}; {peak_list(spectrum)}{note_suffix(spectrum)}"


def as_json(spectrum: Spectrum, channels: list[str], **more: object) -> str:
    """One line of strict JSON: what is not finite is null, and a complex number is [re, im]."""
    origin = ("stream", "run", "seq", "time", "counters", "units", "measured_fs")
    record = {
        **{key: getattr(spectrum, key) for key in origin if isinstance(spectrum, StreamSpectrum)},
        "index": spectrum.index,
        "fs": spectrum.fs,
        "channels": channels,
        **more,
        "band": list(spectrum.band),
        "rms": spectrum.rms(),
        "freqs": spectrum.freqs,
        "psd": spectrum.psd,
        "peaks": [plain_peak(peak) for peak in spectrum.peaks],
        "families": [plain_family(family) for family in spectrum.families],
        "psd_interval": spectrum.psd_interval(0.95),
        "health": wire.plain_health(spectrum.health),
        **(wire.plain_readings(spectrum) if isinstance(spectrum, StreamSpectrum) else {}),
    }
    return json.dumps(plain(record), allow_nan=False)


def plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return plain(value.tolist())
    if isinstance(value, complex):
        return plain([value.real, value.imag])
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
