"""What a stream's named bands and named peaks read in one spectrum."""

import math
from dataclasses import dataclass
from typing import Any

from streamspec.base import codec
from streamspec.base.codec import WireError

_OF_A_PEAK = ("frequency", "frequency_error", "damping", "damping_error", "power")


@dataclass(frozen=True)
class BandLevel:
    """The RMS of one channel in a named band.

    Attributes:
        name: the band's name in the configuration.
        channel: a position in the spectrum's channels.
        band: its edges in Hz.
        rms: NaN if it is not known, as for a broken channel or a spectrum that failed.
        unit: that of `rms`, after any integration and conversion. It may be empty.
    """

    name: str
    channel: int
    band: tuple[float, float]
    rms: float
    unit: str


@dataclass(frozen=True)
class NamedPeak:
    """The peak that a name stands for.

    Attributes:
        name: its name in the configuration.
        band: the range in Hz in which it is looked for.
        id: that of the peak among the spectrum's, or None.
        frequency, frequency_error, damping, damping_error, power: that peak's, or NaN.
    """

    name: str
    band: tuple[float, float]
    id: int | None = None
    frequency: float = math.nan
    frequency_error: float = math.nan
    damping: float = math.nan
    damping_error: float = math.nan
    power: float = math.nan


def plain_reading(reading: BandLevel | NamedPeak) -> dict[str, Any]:
    return vars(reading) | {"band": list(reading.band)}


def level_from(entry: object, channels: int) -> BandLevel:
    name, band, fields = _named(entry, "a band")
    if not 0 <= (channel := codec.field(fields, "channel", int)) < channels:
        raise WireError(f"a band's channel must be from 0 to {channels - 1}, not {channel}")
    unit = codec.field(fields, "unit", str)
    return BandLevel(name, channel, band, codec.number(fields, "rms"), unit)


def named_peak_from(entry: object) -> NamedPeak:
    name, band, fields = _named(entry, "a named peak")
    number = None if fields.get("id") is None else codec.field(fields, "id", int)
    if not 0 <= (number or 0) < 2**62:
        raise WireError(f"a named peak's id must be that of a peak, not {number}")
    return NamedPeak(name, band, number, *(codec.number(fields, key) for key in _OF_A_PEAK))


def edges_from(edges: object, whose: str) -> tuple[float, float]:
    if type(edges) is list and len(edges) == 2 and all(type(e) in (int, float) for e in edges):
        low, high = map(float, edges)
        if -math.inf < low <= high < math.inf:
            return low, high
    raise WireError(f"{whose} two finite frequencies from low to high, not {codec.brief(edges)}")


def _named(entry: object, what: str) -> tuple[str, tuple[float, float], dict[str, Any]]:
    if not isinstance(entry, dict):
        raise WireError(f"{what} must be a map, not {codec.brief(entry)}")
    band = edges_from(entry.get("band"), f"{what}'s edges must be")
    return codec.field(entry, "name", str), band, entry
