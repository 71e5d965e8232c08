"""A COMTRADE configuration, through the comtrade library, and where the samples are."""

import contextlib
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from streamspec.base.extras import require
from streamspec.recordings.formats.siblings import sibling
from streamspec.recordings.formats.stated import decoded
from streamspec.recordings.recording import parsing

_LARGEST = 2**22  # bytes of configuration
_SECTION = rb"(?im)^(?:\xef\xbb\xbf)?--- *file type: *%b[^\n]*\n"
# What a blank field of an analogue channel stands for.
_ANALOGUE = ("0", "", "", "", "", "1", "0", "0", "0", "0", "1", "1", "")
_STAMP = re.compile(r"(\d+)[/.-](\d+)[/.-](\d+) *, *(\d+):(\d+):(\d+\.?(\d*))")
_ZONE = re.compile(r"([-+]?)(\d\d?)(?:h(\d\d))? *,")


@dataclass(frozen=True)
class Config:
    described: Any  # the library's own
    start: float | None
    tick: float  # of the samples' time stamps, in seconds
    data: Path
    offset: int  # of the samples in that file
    size: int


def load(path: Path) -> Config:
    """From a .cfg, the .dat beside one, or a .cff, which holds both."""
    comtrade = require("comtrade", "comtrade", "a COMTRADE file")
    beside = sibling(path, ".cfg") if path.suffix.lower() == ".dat" else None
    with (beside or path).open("rb") as file:
        content = file.read(_LARGEST)
    data, offset, size = sibling(path, ".dat"), 0, None
    if opening := re.match(_SECTION % b"cfg", content):
        if not (section := re.search(_SECTION % b"dat", content)):
            raise ValueError("it is truncated: it has no section of data")
        data, offset = path, section.end()
        size = int(stated[1]) if (stated := re.search(rb": *(\d+)", section[0])) else None
        content = content[opening.end() :].partition(b"\n--- ")[0]
    if data is None:
        raise ValueError(f"its samples, {path.with_suffix('.dat').name!r}, are not beside it")
    with parsing():
        lines, stamp, rest = _tidied(re.split(r"\r?\n|\r", decoded(content).replace("\x1a", "")))
        described = comtrade.Cfg(ignore_warnings=True)
        described.read("\n".join(lines))
        multiplier = float(rest[0] or 1) if described.rev_year != "1991" else 1.0
    match = _STAMP.match(stamp)
    tick = multiplier * (1e-9 if match and len(match[7]) > 6 else 1e-6)
    start = match and _start(match, described.rev_year, rest[1])
    held = data.stat().st_size - offset
    return Config(described, start, tick, data, offset, min(size or held, held))


def _tidied(lines: list[str]) -> tuple[list[str], str, list[str]]:
    """The lines as the library needs them, the time of the first sample, and the closing lines.

    Recorders leave fields blank and write dates in ways that the library refuses, and it ignores
    the time zone. So it is shown no times.
    """
    lines = [line.strip() for line in lines]
    analogue, status = (int(count.strip()[:-1]) for count in lines[1].split(",")[1:3])
    if min(analogue, status) < 0 or analogue + status + 7 > len(lines):
        raise ValueError(f"it claims {analogue + status:,} channels in {len(lines):,} lines")
    year = re.search(r",.*, *((?:19|20)\d\d)$", lines[0])
    lines[0] = f",,{year[1] if year else 1991}"
    for k in range(2, 2 + analogue):
        if len(fields := [field.strip() for field in lines[k].rstrip(",").split(",")]) > 13:
            raise ValueError(f"line {k + 1} has {len(fields)} fields, and 13 is the most")
        fields += [""] * (len(_ANALOGUE) - len(fields))
        lines[k] = ",".join(a or b for a, b in zip(fields, _ANALOGUE, strict=True))
    for k in range(2 + analogue, 2 + analogue + status):
        lines[k] = ",".join(lines[k].split(",")[:2])
    rates = 3 + analogue + status
    if not int(lines[rates]) and _STAMP.match(lines[rates + 1]):
        lines.insert(rates + 1, "0,0")
    times = rates + 1 + max(1, int(lines[rates]))
    return [*lines[:times], "", "", lines[times + 2]], lines[times], [*lines[times + 3 :], "", ""]


def _start(stamp: re.Match[str], revision: str, zone: str) -> float | None:
    day, month, year, hour, minute = map(int, stamp.groups()[:5])
    if (revision == "1991" and day <= 12) or month > 12:
        day, month = month, day
    if len(stamp[3]) <= 2:
        year += 1900 if year >= 70 else 2000
    ahead = 0
    if match := _ZONE.match(zone):
        ahead = (3600 * int(match[2]) + 60 * int(match[3] or 0)) * (-1 if match[1] == "-" else 1)
    with contextlib.suppress(ValueError, OverflowError):
        moment = datetime(year, month, day, hour, minute, tzinfo=UTC)
        return moment.timestamp() + float(stamp[6]) - ahead
    return None
