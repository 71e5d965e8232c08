"""The types of options' values. Nothing heavy is imported here."""

import argparse
import csv
import math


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
    if text == "learned":
        return text
    sides = [[_number(part) for part in side.split(",")] for side in text.split("/")]
    if len(sides) > 2 or not all(math.isfinite(value) for side in sides for value in side):
        raise argparse.ArgumentTypeError(
            f"must be 'learned', B or B/A, as in 1/1,-0.9, not {text!r}"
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


def count(text: str) -> int:
    if not text.isdecimal() or int(text) >= 2**31:
        raise argparse.ArgumentTypeError(f"must be a whole number, not {text!r}")
    return int(text)


def separator(text: str) -> str:
    mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(mark) != 1 or mark in '"\r\n':
        raise argparse.ArgumentTypeError(f"must be one character, 'tab' or 'space', not {text!r}")
    return mark
