"""Which of a table's columns give the time, and which are channels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.recordings import timing
from streamspec.recordings.recording import Channel
from streamspec.recordings.request import Request, selected
from streamspec.recordings.tables import headings, numbers
from streamspec.recordings.tables.layout import Column, Layout
from streamspec.recordings.timing.names import names_count, names_part_of_time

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
    values = {c.position: _rough(c) for c in layout.columns if c.kind == "number"}
    fullest = max(map(len, values.values()), default=0)
    numeric = [c for c in layout.columns if 2 * len(values.get(c.position, ())) > fullest]
    counts = [c for c in numeric if _is_count(c, values[c.position], len(numeric))]
    clocks = [c for c in layout.columns if c.kind in _DATED]
    others = [c for c in numeric if c not in counts]
    leads = others[0] if len(others) > 1 and not clocks else None
    clocks += [c for c in others if _is_time(c, values[c.position], c is leads)]
    # One that is named so must not pass for a signal, even if it is out of order.
    clocks = clocks or [c for c in others if _is_named_time(c, c is leads)]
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
    filled = {c.position: len(values.get(c.position, ())) for c in signals}
    stated = signals[: headings.stated_channels(layout.preamble)]
    parts = [c for c in signals if names_part_of_time(c.heading.name)]

    def spare(column: Column) -> str:
        if column not in stated:
            return "past the channels that the header counts"
        if 2 * filled[column.position] < max(filled.values()):
            return "mostly empty"
        if column in parts and (time or len(parts) > 2):
            return "part of a date or a time"
        is_ramp = not request.time and timing.is_ramp(values.get(column.position, np.empty(0)))
        return "it goes one way, as times do" * is_ramp

    offered = [
        Channel(c.heading.name, c.heading.unit, label=c.heading.label, spare=spare(c))
        for c in signals
    ]
    if time:
        _check_wide(time[-1], [c for c in rest if c not in parts])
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
    if (
        columns < 2
        or len(values) < 3
        or np.any(values % 1)
        or timing.names_time(label, weakly=True)
    ):
        return False
    unnamed = column.position == 0 and re.fullmatch(r"|Unnamed: 0|X|V1", label)
    return bool((names_count(label) or unnamed) and np.mean(np.diff(values) == 1) > 0.7)


def _is_time(column: Column, values: Array, leads: bool) -> bool:
    label, is_ramp = column.heading.full, timing.is_ramp(values)
    if timing.rises(values) or timing.rises(values[::-1]):
        return timing.names_time(label, weakly=leads or is_ramp) or (leads and is_ramp)
    return _rises_on_the_whole(label, values)


def _is_named_time(column: Column, leads: bool) -> bool:
    alone = re.fullmatch(r"[^\W_]+", column.heading.name)
    return timing.names_time(column.heading.name) and bool(leads or alone)


def _check_wide(time: Column, others: Sequence[Column]) -> None:
    """Refuse a table in which the sensors take turns at each time, and a column says whose."""
    for column in others:
        cells, period = column.cells, len(set(column.cells))
        if not 1 < period <= len(cells) / 8 or len(set(time.cells)) > 1.1 * len(cells) / period + 1:
            continue
        turns = np.mean([a == b for a, b in zip(cells, cells[period:], strict=False)]) > 0.9
        if turns and len(set(cells[:period])) == period:
            raise ValueError(
                f"its rows take turns by {name(column)!r}; give each of those a column of its own"
            )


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
