"""Which of a table's columns give the time, and which are channels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamspec.linalg import Array
from streamspec.recordings import timing
from streamspec.recordings.recording import Channel
from streamspec.recordings.request import Request, selected
from streamspec.recordings.tables import headings, numbers
from streamspec.recordings.tables.layout import Column, Layout
from streamspec.recordings.timing.names import names_count

_DATED = ("stamp", "date", "clock")


@dataclass(frozen=True)
class Roles:
    """`time` is one column, or a date and a time of day. `count` numbers the rows."""

    time: Sequence[Column]
    count: Column | None
    signals: Sequence[Column]
    offered: Sequence[Channel]
    notes: Sequence[str]


def assign(layout: Layout, request: Request) -> Roles:
    numeric = [c for c in layout.columns if c.kind == "number"]
    values = {c.position: _rough(c) for c in numeric}
    counts = [c for c in numeric if _is_count(c, values[c.position], len(numeric))]
    clocks = [c for c in layout.columns if c.kind in _DATED]
    others = [c for c in numeric if c not in counts]
    leads = others[0] if len(others) > 1 and not clocks else None
    clocks += [c for c in others if _is_time(c, values[c.position], c is leads)]
    if request.time == "none":
        time, counts, clocks = [], [], []
    elif request.time:
        everything = [Channel(c.heading.name, label=c.heading.label) for c in layout.columns]
        time = [layout.columns[selected(everything, [request.time])[0]]]
    else:
        time = _best(clocks, values)

    taken = {c.position for c in (*time, *counts, *clocks)}
    rest = [c for c in layout.columns if c.position not in taken and c.kind not in _DATED]
    signals = [c for c in rest if c.kind == "number" or (c.kind == "empty" and c.heading.label)]
    signals = signals or [c for c in rest if c.kind == "empty"]
    notes = [f"left out {name(c)!r} (it holds text)" for c in rest if c.kind == "text"]
    notes += [
        f"{name(c)!r} is taken as the time"
        for c in time
        if c in numeric and not timing.names_time(c.heading.full, weakly=True)
    ]
    notes += [f"{name(c)!r} is taken to count the rows" for c in counts if not c.heading.label]
    filled = [len(values.get(c.position, ())) for c in signals]
    most = headings.stated_channels(layout.preamble) or len(signals)
    offered = [
        Channel(
            c.heading.name,
            c.heading.unit,
            label=c.heading.label,
            spare="past the channels that the header counts"
            if k >= most
            else "mostly empty" * (2 * filled[k] < max(filled)),
        )
        for k, c in enumerate(signals)
    ]
    return Roles(time, counts[0] if counts else None, signals, offered, notes)


def name(column: Column) -> str:
    return column.heading.label or f"column {column.position + 1}"


def decimal_marks(columns: Sequence[Column], layout: Layout, given: str | None) -> list[str]:
    """Each column's own evidence counts first, and then that of the whole table."""
    if given:
        return [given] * len(columns)
    proven = {c.position: numbers.marks(c.cells) for c in layout.columns if c.kind == "number"}
    shared = {point for marks in proven.values() for point in marks}

    def mark(column: Column) -> str:
        if own := proven.get(column.position):  # a cell with the other is then named as a fault
            return own.most_common(1)[0][0]
        if len(shared) == 1:
            return next(iter(shared))
        cells = [cell for cell in column.cells if numbers.is_number(cell)]
        point = "," if any("," in cell for cell in cells) else "."
        marked = [cell for cell in cells if point in cell]
        if not marked:
            return "," if layout.separator == ";" and not shared else "."
        # A mark between thousands would leave the smaller numbers without one.
        usual = (point == ",") == (layout.separator == ";")
        if (usual and point == ".") or (len(marked) == len(cells) and (usual or point == ".")):
            return point
        raise ValueError(
            f"in {name(column)!r}, the decimal mark of {marked[0].strip()!r} is in doubt; "
            "give --decimal . or --decimal ,"
        )

    return [mark(column) if column.kind not in _DATED else "." for column in columns]


def _rough(column: Column) -> Array:
    """Its first values, good enough to tell whether they rise."""
    values = numbers.parse(
        column.cells, "," if list(numbers.marks(column.cells)) == [","] else "."
    )[0]
    present: Array = values[np.isfinite(values)]
    return present


def _is_count(column: Column, values: Array, columns: int) -> bool:
    label = column.heading.label
    unnamed = column.position == 0 and re.fullmatch(r"|Unnamed: 0|X|V1", label)
    if columns < 2 or len(values) < 3 or not (names_count(label) or unnamed):
        return False
    if timing.names_time(label) or np.any(values % 1):
        return False
    return bool(np.mean(np.diff(values) == 1) > 0.7)


def _is_time(column: Column, values: Array, leads: bool) -> bool:
    label = column.heading.full
    if timing.rises(values) or timing.rises(values[::-1]):
        steps = np.abs(np.diff(values))
        even = np.mean(np.abs(steps - np.median(steps)) < 0.5 * np.median(steps)) > 0.7
        one_way = len(set(np.sign(np.diff(values)))) == 1  # a sawtooth is a signal
        return timing.names_time(label, weakly=leads or bool(even)) or bool(
            leads and even and one_way
        )
    # One that is named so must not pass for a signal, even if it is out of order.
    named = timing.names_time(column.heading.name) and len(column.heading.name.split()) == 1
    return named or (leads and timing.names_time(label)) or _rises_on_the_whole(label, values)


def _rises_on_the_whole(label: str, values: Array) -> bool:
    """As times do whose jitter is over a step."""
    coarse = values[:: max(1, len(values) // 32)]
    return timing.names_time(label, weakly=True) and len(coarse) > 16 and timing.rises(coarse)


def _best(clocks: list[Column], values: dict[int, Array]) -> list[Column]:
    """The one that tells the most rows apart, and of those one with a date or a unit."""

    def merit(column: Column) -> tuple[bool, bool, bool]:
        distinct = len(set(column.cells)) > 0.9 * max(len(set(c.cells)) for c in clocks)
        known = column.kind in _DATED or timing.seconds_in(column.heading.full) is not None
        unix = column.kind == "number" and values[column.position][0] > 3e8
        return distinct, known or unix, column.kind in ("stamp", "date") or unix

    if not clocks:
        return []
    best = max(clocks, key=merit)
    days = [c for c in clocks if c.kind == "date"]
    return [days[0], best] if best.kind == "clock" and days else [best]
