"""A stream's alarms, each a table under `alarms`."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from streamspec.transport.notices import SEVERITIES
from streamspec_services.alarms.rule import Rule
from streamspec_services.config import baseline, named, table
from streamspec_services.config.table import Table
from streamspec_services.daemon.settings import StreamSettings


def _seconds(value: Any) -> float:
    if not (table.is_number(value) and value >= 0):
        raise ValueError("must be seconds, 0 or more, with no quotes and no unit")
    return float(value)


def _limit(value: Any) -> float:
    if not (type(value) in (int, float) and 0 < value < 1e300):
        raise ValueError(
            "must be a positive number with no quotes: an RMS in its band's unit, or else a power "
            "in units squared"
        )
    return float(value)


def _edges(value: Any) -> tuple[float, float]:
    if isinstance(value, str) and not value[:1].isdigit():
        raise ValueError('must be two frequencies in Hz; a named band goes with kind = "band_rms"')
    return table.band(value)


def _share(value: Any) -> float:
    if not (table.is_number(value) and 0 <= value < 1):
        raise ValueError("must be from 0 to under 1; 0.1 is 10 %")
    return float(value)


def _damping(value: Any) -> tuple[float, float]:
    is_pair = isinstance(value, list) and len(value) == 2 and all(map(table.is_number, value))
    if not (is_pair and 0 <= value[0] < value[1] <= 1):
        raise ValueError("must be two ratios from low to high; [0.005, 0.02] is 0.5 to 2 %")
    return float(value[0]), float(value[1])


_KINDS = {
    "band_power": "band select above below",
    "peak": "frequency damping peak",
    "new_peak": "band above learn revision",
    "baseline": "band threshold ignore_level learn revision file",
    "silent": "after",
    "band_rms": "band select above below",
}
_KEYS: dict[str, table.Reader] = {
    "kind": table.one_of(*_KINDS),
    "severity": table.one_of(*SEVERITIES),
    "hold": _seconds,
    "hysteresis": _share,
    "band": _edges,
    "select": table.texts,
    "above": _limit,
    "below": _limit,
    "frequency": table.band,
    "damping": _damping,
    "learn": table.positive,
    "revision": table.whole(0, 2**31 - 1),
    "threshold": table.positive,
    "ignore_level": table.flag,
    "file": table.text,
    "after": table.positive,
}
_HINTS = {"name": "an alarm is named by its heading, [streams.NAME.alarms.ALARM]"} | named.hints(
    {"kind": "type", "select": "channel channels", "above": "max limit", "below": "min"}
)


def rules(
    shared: Mapping[str, Any],
    own: Mapping[str, Any],
    stream: StreamSettings,
    folder: Path,
    source: Table,
) -> tuple[Rule, ...]:
    tables = named.merged("alarms", shared, own, source, rivals=("file", "learn"))
    found = (_rule(name, content, stream, folder, part) for name, content, part in tables)
    return tuple(rule for rule in found if rule)


def _rule(
    name: str, content: dict[str, Any], stream: StreamSettings, folder: Path, source: Table
) -> Rule | None:
    bands, peaks = ([each.name for each in part] for part in (stream.bands, stream.peaks))
    readers = _KEYS | {"peak": _name_of("peak", peaks)}
    if content.get("kind") == "band_rms":
        readers["band"], content = _name_of("band", bands), {"band": None} | content
        if content["band"] is None:
            source.fault("band", _no_such("band", bands))
    values = source.read(readers, _HINTS)
    if "kind" not in content:
        source.fault("kind", f"it is missing; the kinds are {', '.join(_KINDS)}")
    if (kind := values.get("kind")) is None:
        return None
    taken = ["kind", "severity", "hold", "hysteresis", *_KINDS[kind].split()]
    for key in [key for key in values if key not in taken]:
        source.fault(key, f"a {kind} alarm does not take it; its keys are {', '.join(taken)}")
    if values.keys() != content.keys() or values.keys() - taken:  # or more would follow
        return None
    if kind == "band_rms":
        values["named"] = values.pop("band")
    elif "peak" in values:
        values["named"] = values.pop("peak")
        values.setdefault("frequency", stream.peaks[peaks.index(values["named"])].frequency)
    _check_together(values, stream, source)
    if "file" in values:
        try:
            values["saved"] = baseline.read(folder / values.pop("file"), stream)
        except ValueError as error:
            source.fault("file", error)
    if "revision" in taken:
        scale = [stream.calibration.scale] * any(s != 1 for s in stream.calibration.scale)
        values["signal"] = json.dumps([stream.select, stream.envelope, *scale])
    return Rule.of(name, memory=stream.memory, interval=stream.interval, **values)


def _name_of(sort: str, names: list[str]) -> table.Reader:
    def read(value: Any) -> str:
        if value not in names:
            raise ValueError(_no_such(sort, names))
        return str(value)

    return read


def _no_such(sort: str, names: list[str]) -> str:
    held = ", ".join(names) or f"none; give one under [streams.NAME.{sort}s.{sort.upper()}]"
    return f"must be the name of a {sort} of this stream, and it has {held}"


def _check_together(values: dict[str, Any], stream: StreamSettings, source: Table) -> None:
    kind = values["kind"]
    if kind in ("band_rms", "band_power") and not values.keys() & {"above", "below"}:
        source.fault("above", "give a limit: `above`, `below` or both")
    if values.get("below", 0) >= values.get("above", float("inf")):
        source.fault(
            "below", "it is raised under `below` and over `above`, so `below` must be less"
        )
    if kind == "peak" and "frequency" not in values:
        source.fault("frequency", "it is missing; give the peak's range in Hz, as in [12.1, 12.5]")
    if "file" in values and "learn" in values:
        source.fault("learn", "a baseline is learned or read from `file`, not both")
    named.check_in_stream(values, stream, source)
