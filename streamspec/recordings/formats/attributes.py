"""The rate, start, unit and scale of an array, from the values that a file names beside it."""

import contextlib
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np

from streamspec.recordings import timing
from streamspec.recordings.formats.stated import SINGLE, rate_of, unix_time

Attributes = Mapping[str, Any]  # by `key`; each is a number, a string or a list of those

# Plain "rate" is left out: in machine data it is the shaft's.
_RATE = re.compile(
    r"(?:fs|sr|srate|sfreq|fsamp(?:le)?|outputdatarate|samp(?:le|ling)?(?:rate|freq|frequency))"
    r"(?:in)?([kmg]?hz)?"
)
_STEP = re.compile(
    r"(?:dt|ts|deltat|tinterval|timestep|xspacing|xinc(?:rement)?|wfincrement"
    r"|samp(?:le|ling)(?:time|period|interval))(?:in)?([munp]?s|sec|seconds)?"
)
_HERTZ = {"": 1.0, "hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S*)\s*")
_UNIX = 3e8, 5e9  # seconds: 1979 to 2128
_GPS_EPOCH = 315_964_800
# The months at whose start GPS time gained a second on UTC.
_LEAPS = (
    "1981-07 1982-07 1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 "
    "1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 2017-01"
)


def key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def plain(value: Any) -> Any:
    """A NumPy value as Python's own, with bytes decoded and a list of one unwrapped."""
    items = np.asarray(value).ravel().tolist()
    items = [v.decode(errors="replace").rstrip("\0") if isinstance(v, bytes) else v for v in items]
    return items[0] if len(items) == 1 else items


def text(attributes: Attributes, *keys: str) -> str:
    return next((v.strip() for k in keys if isinstance(v := attributes.get(k), str)), "")


def number(attributes: Attributes, *keys: str) -> float | None:
    return next((float(v) for k in keys if isinstance(v := attributes.get(k), int | float)), None)


def names_step(name: str) -> bool:
    return bool(_STEP.fullmatch(name))


def rates(attributes: Attributes) -> dict[float, list[str]]:
    """Those stated as rates, or if there is none, as steps. Each has notes on what was assumed."""
    axis = text(attributes, "xunit", "xunits", "timeunit", "timeunits")
    found: dict[float, list[str]] = {}
    for pattern in (_RATE, _STEP):
        for name, value in attributes.items():
            match = pattern.fullmatch("dt" if name == "dx" and axis else name)
            if not (match and (quantity := _QUANTITY.fullmatch(str(value)))):
                continue
            unit = quantity[2] or match[1] or text(attributes, name + "unit", name + "units")
            unit = unit or axis * (pattern is _STEP)
            if fs := _rate(float(quantity[1]), unit, pattern):
                note = f"{name!r} has no unit, and is taken as seconds; --fs overrides that"
                found[fs] = [note] * (pattern is _STEP and not unit)
        if found:
            break
    return found


def _rate(value: float, unit: str, pattern: re.Pattern[str]) -> float | None:
    if not 0 < value < 1e30:
        return None
    if pattern is _RATE:
        scale = 1.0 if unit.lower() in ("sps", "s/s", "1/s", "hertz") else _HERTZ.get(unit.lower())
        return scale and float(f"{value * scale:.12g}")
    if value > _UNIX[0]:  # `ts` may be a time stamp
        return None
    seconds = timing.seconds_in(unit) if unit else 1.0
    return seconds and rate_of(
        value * seconds, SINGLE if float(np.float32(value)) == value else 1e-12
    )


def start(attributes: Attributes) -> float | None:
    gps = number(attributes, "gpsstart")
    if "gps" in text(attributes, "xlabel").lower():
        gps = number(attributes, "xstart")
    if gps:
        moment = _GPS_EPOCH + gps
        for month in _LEAPS.split():
            moment -= moment > datetime.strptime(month, "%Y-%m").replace(tzinfo=UTC).timestamp()
        return moment
    for name in ("starttime", "utcstart", "startdatetime", "t0", "tstart"):
        with contextlib.suppress(ValueError):
            return unix_time(text(attributes, name))
        for unit in (1, 1e-3, 1e-6, 1e-9):
            if _UNIX[0] < (moment := (number(attributes, name) or 0) * unit) < _UNIX[1]:
                return moment
    return None


def labels(attributes: Attributes, width: int) -> list[str]:
    for name in (
        "channelnames",
        "chnames",
        "channels",
        "columnnames",
        "columns",
        "labels",
        "names",
    ):
        value = attributes.get(name)
        if isinstance(value, list) and [type(item) for item in value] == [str] * width:
            return [item.strip() for item in value]
    return []
