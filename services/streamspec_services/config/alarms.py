"""A stream's alarms, each a table under `alarms`."""

import json
import re
from pathlib import Path
from typing import Any

from streamspec_services.alarms.rule import Rule
from streamspec_services.config import baseline, table
from streamspec_services.config.table import Table
from streamspec_services.daemon.settings import StreamSettings

MAX_ALARMS = 100

_NAME = re.compile(r"\w[\w .-]{0,63}")


def _seconds(value: Any) -> float:
    if not (table.is_number(value) and value >= 0):
        raise ValueError("must be seconds, 0 or more, with no quotes and no unit")
    return float(value)


def _power(value: Any) -> float:
    if not (type(value) in (int, float) and 0 < value < 1e300):
        raise ValueError("must be a positive power in units squared, with no quotes")
    return float(value)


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
    "peak": "frequency damping",
    "new_peak": "band above learn revision",
    "baseline": "band threshold ignore_level learn revision file",
    "silent": "after",
}
_KEYS: dict[str, table.Reader] = {
    "kind": table.one_of(*_KINDS),
    "hold": _seconds,
    "hysteresis": _share,
    "band": table.band,
    "select": table.texts,
    "above": _power,
    "below": _power,
    "frequency": table.band,
    "damping": _damping,
    "learn": table.positive,
    "revision": table.whole(0, 2**31 - 1),
    "threshold": table.positive,
    "ignore_level": table.flag,
    "file": table.text,
    "after": table.positive,
}
_ALIASES = {"name": "an alarm is named by its heading, [streams.NAME.alarms.ALARM]"} | {
    alias: f"there is no such key; did you mean {key}?"
    for key, aliases in {
        "kind": "type",
        "select": "channel channels",
        "above": "max limit",
        "below": "min",
    }.items()
    for alias in aliases.split()
}


def tables(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict) or not all(
        v is False or type(v) is dict for v in value.values()
    ):
        raise ValueError(
            "each alarm needs a heading of its own, such as [streams.pump.alarms.loud]"
        )
    if len(value) > MAX_ALARMS:
        raise ValueError(f"a stream may have {MAX_ALARMS} at most")
    return value


def rules(
    shared: dict[str, Any], own: dict[str, Any], stream: StreamSettings, folder: Path, source: Table
) -> tuple[Rule, ...]:
    """A stream's own keys go over the defaults' of the same alarm, and `false` leaves one out."""
    found = []
    for name, content in (shared | own).items():
        if content is not False:
            inherited = dict(shared.get(name) or {})
            for key, rival in (("file", "learn"), ("learn", "file")):
                if key in content:
                    inherited.pop(rival, None)
            content = inherited | content
            part = source.part(content, f"alarms.{table.bare(name)}.")
            if not _NAME.fullmatch(name):
                part.fault("name", "it must be 1 to 64 letters, digits, spaces, '_', '.' or '-'")
            elif rule := _rule(name, content, stream, folder, part):
                found.append(rule)
    return tuple(found)


def _rule(
    name: str, content: dict[str, Any], stream: StreamSettings, folder: Path, source: Table
) -> Rule | None:
    values = source.read(_KEYS, _ALIASES)
    if "kind" not in content:
        source.fault("kind", f"it is missing; the kinds are {', '.join(_KINDS)}")
    if (kind := values.get("kind")) is None:
        return None
    taken = ["kind", "hold", "hysteresis", *_KINDS[kind].split()]
    for key in [key for key in values if key not in taken]:
        source.fault(key, f"a {kind} alarm does not take it; its keys are {', '.join(taken)}")
    if values.keys() != content.keys() or values.keys() - taken:  # or more would follow
        return None
    _check_together(values, stream, source)
    if "file" in values:
        try:
            values["saved"] = baseline.read(folder / values.pop("file"), stream)
        except ValueError as error:
            source.fault("file", error)
    if "revision" in taken:
        values["signal"] = json.dumps([stream.select, stream.envelope])
    return Rule.of(name, memory=stream.memory, interval=stream.interval, **values)


def _check_together(values: dict[str, Any], stream: StreamSettings, source: Table) -> None:
    kind, fs = values["kind"], stream.feed.fs
    if kind == "band_power" and not values.keys() & {"above", "below"}:
        source.fault("above", "give a limit: `above`, `below` or both")
    if values.get("below", 0) >= values.get("above", float("inf")):
        source.fault(
            "below", "it is raised under `below` and over `above`, so `below` must be less"
        )
    if kind == "peak" and "frequency" not in values:
        source.fault("frequency", "it is missing; give the peak's range in Hz, as in [12.1, 12.5]")
    if "file" in values and "learn" in values:
        source.fault("learn", "a baseline is learned or read from `file`, not both")
    first, last = stream.band or ((-fs / 2, fs / 2) if fs else (-float("inf"), float("inf")))
    for key in values.keys() & {"band", "frequency"}:
        if not first <= values[key][0] < values[key][1] <= last:
            source.fault(key, f"it must lie in the stream's band, {first:g} to {last:g} Hz")
    count = len(stream.select) or stream.feed.channels
    is_known = count and not any(set(key) & set("*?[") for key in stream.select)
    for key in values.get("select", ()) if is_known else ():
        if key.isdecimal() and len(key) < 9 and int(key) >= (count or 0):
            source.fault("select", f"the positions run from 0 to {(count or 0) - 1}")
