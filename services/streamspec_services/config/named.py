"""A stream's alarms, bands and peaks: tables that are each named by their heading."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from streamspec_services.config import table
from streamspec_services.config.table import Table
from streamspec_services.daemon.settings import StreamSettings
from streamspec_services.readings.bands import positions

MOST = 100  # of each sort, in a stream

_NAME = re.compile(r"\w[\w .-]{0,63}")


def reader(sort: str, example: str) -> table.Reader:
    def read(value: Any) -> dict[str, Any]:
        if not isinstance(value, dict) or not all(
            entry is False or type(entry) is dict for entry in value.values()
        ):
            raise ValueError(
                f"each {sort} needs a heading of its own, such as [streams.pump.{sort}s.{example}]"
            )
        if len(value) > MOST:
            raise ValueError(f"a stream may have {MOST} at most")
        return value

    return read


def merged(
    heading: str,
    shared: Mapping[str, Any],
    own: Mapping[str, Any],
    source: Table,
    rivals: tuple[str, ...] = (),
) -> Iterator[tuple[str, dict[str, Any], Table]]:
    """A stream's own keys go over the defaults' of the same name, and `false` leaves one out.

    `shared` and `own` are the defaults and the stream. One of the `rivals` replaces any of them.
    """
    common = shared.get(heading, {})
    for name, content in (common | own.get(heading, {})).items():
        if content is False:
            continue
        dropped = rivals if content.keys() & rivals else ()
        inherited = {k: v for k, v in (common.get(name) or {}).items() if k not in dropped}
        part = source.part(inherited | content, f"{heading}.{table.bare(name)}.")
        if _NAME.fullmatch(name):
            yield name, inherited | content, part
        else:
            part.fault("name", "it must be 1 to 64 letters, digits, spaces, '_', '.' or '-'")


def hints(mends: Mapping[str, str]) -> dict[str, str]:
    """For each key, the other words that a user might try in its place."""
    return {
        alias: f"there is no such key; did you mean {key}?"
        for key, aliases in mends.items()
        for alias in aliases.split()
    }


def check_in_stream(values: Mapping[str, Any], stream: StreamSettings, source: Table) -> None:
    """Its frequencies and its channels, as far as the stream's are known before a block."""
    half = (stream.feed.fs or float("inf")) / 2
    first, last = stream.band or (-half, half)
    for key in values.keys() & {"band", "frequency"}:
        if not first <= values[key][0] < values[key][1] <= last:
            source.fault(key, f"it must lie in the stream's band, {first:g} to {last:g} Hz")
    count = len(stream.select) or stream.feed.channels or stream.calibration.count
    is_known = count and not any(set(key) & set("*?[") for key in stream.select)
    for key in values.get("select", ()) if is_known else ():
        if key.isdecimal() and len(key) < 9 and int(key) >= count:
            source.fault("select", f"the positions run from 0 to {count - 1}")
    if values.get("select") and (names := stream.calibration.names) and not stream.select:
        try:
            positions(names, values["select"])
        except ValueError as error:
            source.fault("select", error)


def text_or_texts(value: Any) -> tuple[str, ...]:
    return table.texts([value] if isinstance(value, str) else value)
