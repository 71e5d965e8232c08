"""The time zone that a heading or a preamble names, for times that carry none themselves."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

_OFFSET = re.compile(r"(?<![a-z])(?:GMT|UTC) ?([+-]) ?(\d\d?)(?::?(\d\d)|(\.\d+))?(?!\d)", re.I)
_PLACE = re.compile(r"\b[A-Z][a-z]+(?:/[A-Z][A-Za-z_-]+){1,2}\b")
# Hours from UTC. Those that stand for two zones, as CST, IST and BST do, are left out.
_HOURS = {
    **{"HST": -10, "AKST": -9, "AKDT": -8, "PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "CDT": -5},
    **{"EST": -5, "EDT": -4, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2},
    **{"EET": 2, "EEST": 3, "MSK": 3, "SGT": 8, "HKT": 8, "AWST": 8, "JST": 9, "KST": 9},
    **{"AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "UTC": 0, "GMT": 0},
}
_STATED = re.compile(r"time.?zone|zeitzone|\btz\b", re.IGNORECASE)


def offset(labels: Iterable[str], preamble: Iterable[str], local: float) -> float:
    """The seconds by which that zone is ahead of UTC, at a `local` time counted from 1970."""
    for text in (*labels, *(line[:300] for line in preamble if _STATED.search(line[:300]))):
        if match := _OFFSET.search(text):
            hours = int(match[2]) + int(match[3] or 0) / 60 + float(match[4] or 0)
            return 3600 * hours * int(f"{match[1]}1")
        for place in _PLACE.findall(text):
            try:
                moment = datetime(1970, 1, 1, tzinfo=ZoneInfo(place)) + timedelta(seconds=local)
            except (KeyError, ValueError, OSError, OverflowError):
                continue
            return (moment.utcoffset() or timedelta()).total_seconds()
        for word in re.findall(r"(?<![A-Za-z])[A-Z]{3,4}(?![A-Za-z])", text):
            if word in _HOURS:
                return 3600.0 * _HOURS[word]
    return 0.0
