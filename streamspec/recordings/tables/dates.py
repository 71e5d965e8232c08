"""Dates and times of day as people write them."""

import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.recordings.tables.numbers import bare, is_missing

DAY = 86400.0

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DATE = (
    rf"(?:[a-z]{{3,9}},? )??(?:\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{{4}}|\d\d)"
    rf"|\d\d?[-/. ]{_MONTH}[-/ ](?:\d{{4}}|\d\d)|{_MONTH} \d\d?,? \d{{4}}|\d{{4}}-{_MONTH}-\d\d?"
    r"|\d{4}-\d\d|\d{8}(?=[T _]))"
)
_STAMP = re.compile(
    rf"(?P<elapsed>-?\d+(?:\.\d+)?(?:e-?\d+)?) ?(?P<unit>ms|s|sec|min|hr)|"
    rf"(?:(?P<days>\d+) days?,? )?(?P<date>{_DATE})?"
    r"(?:(?(date)(?:[T_]|,? +))(?P<h>\d+):(?P<m>\d\d(?:[.,]\d+)?)"
    r"(?::(?P<s>\d\d(?:[.,:]\d+)?))? ?(?P<half>[AP]M)?"
    r" ?(?P<utc>Z|UTC|GMT)? ?(?P<zone>[+-]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)
_UNITS = {"ms": 1e-3, "s": 1.0, "sec": 1.0, "min": 60.0, "hr": 3600.0}
_EPOCH = date(1970, 1, 1).toordinal()


def parts(cell: str) -> tuple[bool, bool]:
    """Whether it has a date, and whether a time of day. Neither, if it is something else."""
    match = _STAMP.fullmatch(bare(cell))
    return (bool(match["date"]), bool(match["h"] or match["elapsed"])) if match else (False, False)


def has_zone(cell: str) -> bool:
    match = _STAMP.fullmatch(bare(cell))
    return bool(match and match["h"] and (match["zone"] or match["utc"]))


def parse(cells: Sequence[str]) -> tuple[Array, list[int]]:
    """(cells, 2): seconds if the day comes before the month, and if after; NaN if it cannot.

    Also the positions of cells that are neither times nor missing.
    """
    seconds, bad = np.full((len(cells), 2), np.nan), []
    for position, cell in enumerate(cells):
        if (match := _STAMP.fullmatch(bare(cell))) and match[0]:
            clock, (first, second) = _clock(match), _midnights(match["date"])
            seconds[position] = first + clock, second + clock
            if first == first or second == second:
                continue
        if not is_missing(cell):
            bad.append(position)
    return seconds, bad


def unpacked(values: Array, digits: int) -> Array:
    """Seconds from numbers such as 20240315, 202403151030, 20240315103000 and 103000.5."""
    day, clock = np.divmod(values * {8: 1e6, 12: 100}.get(digits, 1), 1e6)
    hours, minutes, seconds = clock // 1e4, clock // 100 % 100, clock % 100
    days, places = np.unique(day, return_inverse=True)
    midnights = np.array([_midnights(f"{day:08.0f}")[0] if digits > 6 else 0 for day in days])
    valid = (hours < 24) & (minutes < 60) & (seconds < 60) & (values >= 0)
    return np.where(valid, midnights[places] + 3600 * hours + 60 * minutes + seconds, np.nan)


def _clock(match: re.Match[str]) -> float:
    hours, minutes, seconds, half, zone = match.group("h", "m", "s", "half", "zone")
    if match["elapsed"]:
        return float(match["elapsed"]) * _UNITS[match["unit"].lower()]
    if hours is None:
        return 0.0
    if not minutes.isdecimal():  # minutes and seconds, as a spreadsheet shows a fine time
        return 60 * int(hours) + float(minutes.replace(",", "."))
    hour = int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours)
    total = DAY * int(match["days"] or 0) + 3600.0 * hour + 60 * int(minutes)
    if seconds:
        total += float(seconds.replace(",", ".").replace(":", "."))
    if zone:
        digits = zone.replace(":", "").ljust(5, "0")
        total -= int(digits[0] + "1") * (3600 * int(digits[1:3]) + 60 * int(digits[3:]))
    return total


@lru_cache(maxsize=256)
def _midnights(text: str | None) -> tuple[float, float]:
    if text is None:
        return 0.0, 0.0
    fields = [int(field) for field in re.findall(r"\d+", text)]
    named = re.search(_MONTH, text.lower())
    if named:
        day, year = fields[::-1] if fields[0] > 31 else fields
        orders = [(year, _MONTHS.index(named[0][:3]) + 1, day)]
    elif len(fields) == 1:
        orders = [(fields[0] // 10_000, fields[0] // 100 % 100, fields[0] % 100)]
    elif fields[0] > 31:
        orders = [(fields[0], fields[1], fields[2] if len(fields) > 2 else 1)]
    else:
        a, b, year = fields
        orders = [(year, b, a), (year, a, b)][: 1 if "." in text else 2]
    return _midnight(*orders[0]), _midnight(*orders[-1])


def _midnight(year: int, month: int, day: int) -> float:
    year += 0 if year > 99 else 2000 if year < 69 else 1900
    try:
        return DAY * (date(year, month, day).toordinal() - _EPOCH)
    except ValueError:
        return np.nan
