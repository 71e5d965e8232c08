"""A time that is spread over columns: the year, the month, the day, the hour and so on."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.recordings.tables.dates import DAY
from streamspec.recordings.tables.layout import Column

Parts = dict[str, Column]  # by what each is, from the largest down

_NAMES = {
    "year": r"y{1,4}|yr|year|jahr|année|año|ano|annee",
    "month": r"mm?|mo|mon|month|mnth|monat|mois|mes",
    "day of year": r"doy|day.?of.?year|julian.?day|jday|yday",
    "day": r"dd?|dy|da|day|tag|jour|d[ií]a",
    "hour": r"hh?|hr|hour|stunde|heure|hora",
    "minute": r"mm?|mi|mn|min|minute",
    "second": r"ss?|sec|second|sekunde",
    "millisecond": r"ms|msec|millisecond",
}
_RANGES = {"month": (1, 12), "day of year": (1, 367), "day": (1, 31), "hour": (0, 24)}
_SECONDS = {"hour": 3600.0, "minute": 60.0, "second": 1.0, "millisecond": 1e-3}


def find(columns: Sequence[Column], values: Mapping[int, Array]) -> Parts:
    """Empty unless they give a date. A column of dates, or of times of day, may stand for some."""
    numeric = [column for column in columns if len(values.get(column.position, ()))]
    found: Parts = {}
    for part, pattern in _NAMES.items():
        for column in numeric:
            label = re.sub(r"\s*[(\[].*", "", column.heading.name.lower()).lstrip("#")
            is_named = re.fullmatch(f"(?:{pattern})s?", label) and column not in found.values()
            if is_named and _fits(part, values[column.position]):
                found[part] = column
                break
    if not any(column.heading.label for column in columns):
        found = _unnamed(numeric, values)
    dated = {kind: next((c for c in columns if c.kind == kind), None) for kind in ("date", "clock")}
    day: Parts = {part: found[part] for part in ("year", "month", "day") if part in found}
    if "year" in day and "day of year" in found and len(day) < 3:
        day = {part: found[part] for part in ("year", "day of year")}
    elif not day.keys() >= {"year", "month"}:
        day = {"date": dated["date"]} if dated["date"] and "hour" in found else {}
    if not day or day.keys() == {"year", "month"}:
        return day
    if dated["clock"]:
        return {} if "date" in day else day | {"clock": dated["clock"]}
    for part in _SECONDS:  # each needs the one above it
        if part not in found:
            break
        day[part] = found[part]
    return day


def seconds(parts: Parts, block: Array, order: int) -> Array:
    """Since 1970, from rows that begin with these columns. `order` is as in `dates.parse`."""
    starts = np.cumsum([0, *(column.width for column in parts.values())])
    cells = {
        part: block[:, start + order * (column.width - 1)]
        for (part, column), start in zip(parts.items(), starts, strict=False)
    }
    total = sum(cells.get(part, 0) * length for part, length in _SECONDS.items())
    total += cells.get("clock", 0) + cells.get("date", 0)
    if "date" in cells:
        return np.asarray(total)
    year = cells["year"] + np.select([cells["year"] < 69, cells["year"] < 100], [2000, 1900])
    months = 12 * (year - 1970) + cells.get("month", 1) - 1
    is_known = np.abs(months) < 1e6
    first = np.where(is_known, months, 0).astype(np.int64).astype("M8[M]").astype("M8[D]")
    days = first.astype(float) + cells.get("day", cells.get("day of year", 1)) - 1
    return np.where(is_known, DAY * days + total, np.nan)


def _fits(part: str, values: Array) -> bool:
    """A signal may be named `y` or `m` too, but it would not keep to a calendar's ways."""
    low, high = _RANGES.get(part, (0, {"year": 2200, "millisecond": 999}.get(part, 60)))
    is_whole = part in ("second", "day of year") or not np.any(values % 1)
    is_steady = part != "year" or np.mean(np.diff(values) == 0) > 0.7
    return bool(is_whole and is_steady and low <= values.min() and values.max() <= high)


def _unnamed(numeric: Sequence[Column], values: Mapping[int, Array]) -> Parts:
    """The first columns, for as long as each is needed to tell the rows apart."""
    found: Parts = {}
    order = [part for part in _NAMES if part != "day of year"]
    if not numeric or values[numeric[0].position].min() < 1700:
        return found
    moments = np.zeros(len(values[numeric[0].position]))
    for part, column in zip(order[:6], numeric[:-1], strict=False):
        own = values[column.position]
        if len(own) != len(moments) or not _fits(part, own):
            break
        found[part], moments = column, 100 * moments + own
        if np.mean(np.diff(moments) > 0) > 0.97:
            return found
    return {}
