"""One stream's settings, from the same keys whether they come as a table or as options."""

import argparse
import math
import re
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from streamspec.base import checks
from streamspec.base.calibration import Calibration
from streamspec.base.formats import SampleFormat
from streamspec.transport import wire
from streamspec_services.cli import values as options
from streamspec_services.config import named, table
from streamspec_services.curve import ServerKeys
from streamspec_services.daemon.settings import PriorChoice, StreamSettings, prior_of
from streamspec_services.feeds.choice import open_feed
from streamspec_services.feeds.feed import FeedSettings
from streamspec_services.sensors.fault import KINDS

Fault = Callable[[str, object], None]  # takes the key and the mend

_FEED_KEYS = [field.name for field in fields(FeedSettings)][:-2]  # the last two are the stream's
_OF_THE_CHANNELS = "names", "units", "scale"


def _prior(value: Any) -> PriorChoice:
    if value in ("learned", "flat"):
        return str(value)
    sides = [value.get("b", [1]), value.get("a", [1])] if isinstance(value, dict) else [None]
    numeric = all(isinstance(side, list) and all(map(table.is_number, side)) for side in sides)
    if not numeric or value.keys() - {"a", "b"}:
        raise ValueError(
            'must be "learned", "flat", or coefficients as in {b = [1], a = [1, -0.9]}'
        )
    prior_of(sides)  # type: ignore[arg-type]
    return sides  # type: ignore[return-value]


def _format(value: Any) -> str:
    if (name := table.text(value)) not in ("text", "wav", "json"):
        SampleFormat.named(name)
    return name


def _names(value: Any) -> tuple[str, ...]:
    if isinstance(value, list) and "" in value:
        raise ValueError("every channel needs a name, and it has one that is empty")
    return named.text_or_texts(value)


def _units(value: Any) -> tuple[str, ...]:
    """A channel may have none."""
    units = value if isinstance(value, list) else [value]
    return tuple(unit if unit == "" else table.text(unit) for unit in units)


def _scale(value: Any) -> tuple[float, ...]:
    factors = value if isinstance(value, list) else [value]
    if not all(table.is_number(factor) and abs(factor) > 1e-30 for factor in factors):
        raise ValueError("must be the units in one raw value, as in 10.2 or [10.2, 9.8], and not 0")
    return tuple(map(float, factors))


def _speed(value: Any) -> float:
    if not (table.is_number(value) and (value == 0 or value >= 1e-3)):
        raise ValueError("must be so many times real time, from 0.001, or 0 for as fast as it can")
    return float(value) or math.inf


def _sensor_alarms(value: Any) -> tuple[str, ...]:
    if isinstance(value, bool):
        return tuple(KINDS) * value
    if not (isinstance(value, list) and all(type(k) is str and k in KINDS for k in value)):
        raise ValueError(f"must be true, false, or a list of some of {', '.join(KINDS)}")
    return tuple(value)


def _separator(value: Any) -> str:
    try:
        return options.separator(value if isinstance(value, str) else "")
    except argparse.ArgumentTypeError:
        raise ValueError('must be one character, "tab" or "space"') from None


KEYS: dict[str, table.Reader] = {
    "input": table.text,
    "fs": table.positive,
    "channels": table.whole(1, checks.MAX_CHANNELS),
    "select": table.texts,
    "names": _names,
    "units": _units,
    "scale": _scale,
    "band": table.band,
    "memory": table.positive,
    "interval": table.positive,
    "prior": _prior,
    "envelope": table.flag,
    "carrier": table.band,
    "screen": table.flag,
    "transient": table.flag,
    "bins": table.whole(1, checks.MAX_BINS),
    "csd": table.flag,
    "socket": table.one_of("sub", "pull"),
    "format": _format,
    "decimal": table.one_of(".", ","),
    "baud": table.whole(1, 2**31 - 1),
    "topic": table.texts,
    "fields": table.texts,
    "index_field": table.text,
    "skip_bytes": table.whole(0, wire.MAX_SAMPLES_BYTES),
    "plain_input": table.flag,
    "speed": _speed,
    "loop": table.flag,
    "time": table.text,
    "separator": _separator,
    "encoding": table.text,
    "layout": table.one_of("columns", "rows", "wrapped"),
    "sensor_alarms": _sensor_alarms,
}


def settings(
    name: str,
    values: dict[str, Any],
    allow_remote: bool,
    keys: ServerKeys | None,
    fault: Fault,
    folder: Path = Path(),
) -> StreamSettings:
    """What is wrong with the values taken together goes to `fault`. Paths are from `folder`."""
    values = dict(values)
    if values["input"].startswith("file:"):
        values["input"] = f"file:{(folder / values['input'].removeprefix('file:')).absolute()}"
    given = {key: tuple(values.pop(key, ())) for key in _OF_THE_CHANNELS}
    keys = None if values.pop("plain_input", False) else keys
    is_zeromq = values["input"].startswith(("tcp:", "ipc:"))
    if keys and is_zeromq and "format" in values:
        fault("format", "GNU Radio has no CURVE; to take it unguarded, set --plain-input")
    feed = FeedSettings(
        **{key: values.pop(key) for key in _FEED_KEYS if key in values},
        allow_remote=allow_remote,
        keys=keys if is_zeromq else None,
    )
    if carrier := values.pop("carrier", None):
        values["envelope"] = carrier
    stream = StreamSettings(name, feed, **values)
    try:
        stream = _calibrated(stream, Calibration(**given))
        open_feed(stream.feed)
    except ValueError as error:
        option = re.search(r"--([a-z-]+)", str(error))
        key = option[1].replace("-", "_") if option else ""
        fault(key if key in KEYS else "input", error)
    _check_model(stream, fault)
    return stream


def _calibrated(stream: StreamSettings, calibration: Calibration) -> StreamSettings:
    """A recording's reader does the selecting, unless all of its channels are described."""
    feed, select, count = stream.feed, stream.select, calibration.count
    is_of_all = count > len(select) or set(select) <= set(calibration.names)
    is_counted = not any(set(key) & set("*?[") for key in select)
    if feed.channels and count != feed.channels and is_counted:
        calibration.check(len(select) or feed.channels)
    if feed.is_recording:
        chosen = () if is_of_all and is_counted else select
        feed = replace(feed, select=chosen, interval=stream.interval)
    return replace(stream, feed=feed, calibration=calibration)


def _check_model(stream: StreamSettings, fault: Fault) -> None:
    """As far as it can be known before a block has come. Each key is tried alone, to name it."""
    fs, channels = stream.feed.fs, stream.feed.channels
    for key in stream.select if channels else ():
        if key.isdecimal() and len(key) < 9 and int(key) >= (channels or 0):
            fault("select", f"the positions run from 0 to {(channels or 0) - 1}")
    if stream.transient and stream.envelope:
        fault("transient", "it fits decays to the samples, so it cannot go with an envelope")
    plain = StreamSettings(stream.name, stream.feed, memory=float("inf"))
    count = min(len(stream.select) or channels or 1, checks.MAX_CHANNELS)
    for key in ("band", "memory", "envelope", "bins") if fs else ():
        try:
            replace(plain, **{key: getattr(stream, key)}).estimator(fs or 1, count)
        except ValueError as error:
            fault("carrier" if key == "envelope" else key, error)
