"""A stream's named bands and named peaks, each a table under `bands` or `peaks`."""

from collections.abc import Mapping
from typing import Any

from streamspec.base.samples import channel_name
from streamspec_services.config import named, table
from streamspec_services.config.table import Table
from streamspec_services.daemon.settings import StreamSettings
from streamspec_services.readings.bands import Band
from streamspec_services.readings.peaks import PeakRange

_BAND_KEYS: dict[str, table.Reader] = {
    "band": table.band,
    "unit": table.text,
    "select": table.texts,
}
_BAND_HINTS = named.hints(
    {"band": "frequency range", "unit": "units", "select": "channel channels"}
) | dict.fromkeys(
    ("above", "below", "limit"),
    'a limit goes in an alarm, with kind = "band_rms" and this band\'s name as its `band`',
)
_PEAK_HINTS = named.hints({"frequency": "band range"}) | {
    "damping": 'a limit goes in an alarm, with kind = "peak" and this peak\'s name as its `peak`'
}


def bands(
    shared: Mapping[str, Any], own: Mapping[str, Any], stream: StreamSettings, source: Table
) -> tuple[Band, ...]:
    found = []
    for name, content, part in named.merged("bands", shared, own, source):
        values = part.read(_BAND_KEYS, _BAND_HINTS)
        named.check_in_stream(values, stream, part)
        if "band" not in content:
            part.fault("band", "it is missing; give its edges in Hz, as in [10, 1000]")
        found.append(band := Band(name, **{"band": (0.0, 0.0)} | values))
        try:
            if values.keys() == content.keys() >= {"band"}:
                check_units(band, stream)
        except ValueError as error:
            part.fault("unit", error)
    return tuple(found)


def peaks(
    shared: Mapping[str, Any], own: Mapping[str, Any], stream: StreamSettings, source: Table
) -> tuple[PeakRange, ...]:
    found = []
    for name, content, part in named.merged("peaks", shared, own, source):
        values = part.read({"frequency": table.band}, _PEAK_HINTS)
        named.check_in_stream(values, stream, part)
        if "frequency" not in content:
            part.fault("frequency", "it is missing; give the peak's range in Hz, as in [24, 26]")
        found.append(PeakRange(name, values.get("frequency", (0.0, 0.0))))
    return tuple(found)


def check_units(band: Band, stream: StreamSettings) -> None:
    """Raises `ValueError` if none of the units that the stream is given could become the band's."""
    if units := stream.calibration.units:
        names = stream.calibration.names
        is_named = len(names) == len(units)
        whole = Band(band.name, band.band, band.unit)
        whole.conversions(names if is_named else [*map(channel_name, range(len(units)))], units)
