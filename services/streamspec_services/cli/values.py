"""The types of options' values. Nothing heavy is imported here."""

import argparse
import csv
import math
import re
import time
from datetime import datetime

_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86_400, "w": 604_800, "y": 31_557_600}


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def positive(text: str) -> float:
    if not 0 < _number(text) < math.inf:
        raise argparse.ArgumentTypeError(f"must be a positive number, not {text!r}")
    return float(text)


def speed(text: str) -> float:
    if not _number(text) >= 0:
        raise argparse.ArgumentTypeError(f"must be a positive number or 0, not {text!r}")
    return float(text) or math.inf


def band(text: str) -> tuple[float, float]:
    edges = [_number(part) for part in text.split(":")]
    if len(edges) != 2 or not -math.inf < edges[0] < edges[1] < math.inf:
        raise argparse.ArgumentTypeError(f"must be LO:HI in Hz with LO below HI, not {text!r}")
    return edges[0], edges[1]


def ratio(text: str) -> list[list[float]] | str:
    if text in ("flat", "learned"):
        return text
    sides = [[_number(part) for part in side.split(",")] for side in text.split("/")]
    if len(sides) > 2 or not all(math.isfinite(value) for side in sides for value in side):
        raise argparse.ArgumentTypeError(
            f"must be 'flat', 'learned', B or B/A, as in 1/1,-0.9, not {text!r}"
        )
    return sides


def names(text: str) -> list[str]:
    """A name that holds a comma goes in double quotes."""
    try:
        return [name.strip() for name in next(csv.reader([text], skipinitialspace=True))] or [""]
    except csv.Error:
        raise argparse.ArgumentTypeError(
            f"must be names with commas between, not {text!r}"
        ) from None


def labels(text: str) -> list[str]:
    if not all(found := names(text)) or not text.isprintable():
        raise argparse.ArgumentTypeError(f"must be a name for each channel, not {text!r}")
    return found


def scale(text: str) -> list[float]:
    factors = [_number(part) for part in text.split(",")]
    if not all(1e-30 < abs(factor) < 1e30 for factor in factors):
        raise argparse.ArgumentTypeError(
            f"must be the units in one raw value, as in 10.2 or 10.2,9.8, not {text!r}"
        )
    return factors


def named_band(text: str) -> tuple[str, tuple[float, float], str]:
    """Its name, its edges and its unit."""
    match = re.fullmatch(r"(?:(\w[\w .-]{0,63})=)?([^:=]+:[^:=]+)(?::([^:]+))?", text)
    if not match or not text.isprintable():
        raise argparse.ArgumentTypeError(
            f"must be [NAME=]LO:HI[:UNIT], as in iso=10:1000:mm/s, not {text!r}"
        )
    edges = band(match[2])
    return match[1] or "{:g} to {:g} Hz".format(*edges), edges, (match[3] or "").strip()


def count(text: str) -> int:
    if not text.isdecimal() or int(text) >= 2**31:
        raise argparse.ArgumentTypeError(f"must be a whole number, not {text!r}")
    return int(text)


def last_moment(text: str) -> float:
    """A day is taken whole."""
    is_day = re.fullmatch(r"\d{4}-\d\d-\d\d", text)
    return moment(f"{text}T23:59:59.999999" if is_day else text)


def jobs(text: str) -> int:
    if count(text) < 1:
        raise argparse.ArgumentTypeError("must be 1 or more")
    return int(text)


def separator(text: str) -> str:
    mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(mark) != 1 or mark in '"\r\n':
        raise argparse.ArgumentTypeError(f"must be one character, 'tab' or 'space', not {text!r}")
    return mark


def duration(text: str) -> float:
    if text == "forever":
        return math.inf
    match = re.fullmatch(r"([\d.]+) ?([a-z]+)", text)
    if not (match and match[2] in _SECONDS and 0 < _number(match[1]) < 1e12):
        raise argparse.ArgumentTypeError(
            f"must be a time with its unit, as in 90s, 10min, 12h, 30d, 2w or 1y, not {text!r}"
        )
    return float(match[1]) * _SECONDS[match[2]]


def size(text: str) -> float:
    if text == "none":
        return math.inf
    match = re.fullmatch(r"([\d.]+) ?([MGT])(?:I?B)?", text.upper())
    count = _number(match[1]) * 1024.0 ** (2 + "MGT".index(match[2])) if match else math.nan
    if not 2**20 <= count < 2**60:
        raise argparse.ArgumentTypeError(f"must be 1M or more, as in 500M or 10G, not {text!r}")
    return count


def moment(text: str) -> float:
    """In Unix seconds. A bare number needs nine digits, or it could be a year or a date."""
    try:
        if re.fullmatch(r"\d{9,11}(\.\d*)?", text):
            return float(text)
        if re.fullmatch(r"[\d.]+ ?[a-z]+( ago)?", text):
            return time.time() - duration(text.removesuffix(" ago"))
        return datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError, OSError, argparse.ArgumentTypeError):
        raise argparse.ArgumentTypeError(
            f"must be a time such as 2026-03-01T14:30 (local), 2026-03-01T13:30Z, Unix seconds, "
            f"or 2h for so long ago, not {text!r}"
        ) from None
