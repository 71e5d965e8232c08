"""Which of a table's columns give the time, and which are channels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.recordings import timing
from streamspec.recordings.recording import Channel
from streamspec.recordings.request import Request, selected
from streamspec.recordings.tables import decimals, numbers, parts
from streamspec.recordings.tables.cycles import Cycle, cycle_of
from streamspec.recordings.tables.layout import DATED, Column, Layout
from streamspec.recordings.tables.plan import Plan
from streamspec.recordings.tables.spares import spares_of
from streamspec.recordings.timing.names import names_count, names_part_of_time
from streamspec.recordings.timing.units import looks_like_unix_times


@dataclass(frozen=True)
class Roles:
    """`time` is one column, a date and a time of day, or the `parts`. `count` numbers the rows.

    Each of the `signals` has an entry in `offered`, `cycles` and `openings`, its first values.
    """

    time: Sequence[Column]
    parts: parts.Parts
    count: Column | None
    signals: Sequence[Column]
    offered: Sequence[Channel]
    cycles: Sequence[Cycle]
    openings: Sequence[Array]
    placing: frozenset[int]  # the positions of all times and counts, used or not
    notes: Sequence[str]

    def plan(self, layout: Layout, chosen: Sequence[Column], decimal: str | None) -> Plan:
        leading = [*self.time, *filter(None, [self.count])]
        lead, wanted = sum(column.width for column in leading), [*leading, *chosen]
        usual = [c for c, offer in zip(self.signals, self.offered, strict=True) if not offer.spare]
        signals = frozenset(column.position for column in (*chosen, *usual))
        timed = lead - bool(self.count and self.time)
        marks = decimals.marks(wanted, layout, decimal)
        return Plan(wanted, marks, timed, lead, signals, self.placing - signals)


def assign(layout: Layout, request: Request) -> Roles:
    cells = {c.position: _rough(c) for c in layout.columns if c.is_numeric}
    values = {k: v[np.isfinite(v)] for k, v in cells.items() if layout.columns[k].kind == "number"}
    fullest = max(map(len, values.values()), default=0)
    numeric = [c for c in layout.columns if 2 * len(values.get(c.position, ())) > fullest]
    spread = {} if request.time else parts.find(layout.columns, values)
    used = {column.position for column in spread.values()}
    counts = [c for c in numeric if _is_count(c, values[c.position], len(numeric))]
    counts = [c for c in counts if c.position not in used]
    clocks = [c for c in layout.columns if c.kind in DATED]
    others = [c for c in numeric if c not in counts and c.position not in used]
    leads = others[0] if len(others) > 1 and not (clocks or spread) else None
    clocks += [c for c in others if _is_time(c, values[c.position], c is leads)]
    # One that is named so must not pass for a signal, even if it is out of order.
    clocks = clocks or [c for c in others if _is_named_time(c, c is leads)]
    if request.time == "none":
        time, counts, clocks = [], [], []
    elif request.time:
        everything = [Channel(c.heading.name, label=c.heading.label) for c in layout.columns]
        time = [layout.columns[selected(everything, [request.time])[0]]]
    elif spread and _distinct([*spread.values()]) >= 0.9 * _distinct(_best(clocks, values)):
        time = [*spread.values()]
    else:
        time, spread = _best(clocks, values), {}

    # Parts keep their positions among the channels, though they are not read as such.
    taken = {c.position for c in (*(() if spread else time), *counts, *clocks)}
    rest = [c for c in layout.columns if c.position not in taken and c.kind not in DATED]
    signals = [c for c in rest if c.kind == "number" or (c.kind == "empty" and c.heading.label)]
    signals = signals or [c for c in rest if c.kind == "empty"]
    notes = [f"left out {c.name!r} (it holds text)" for c in rest if c.kind == "text"]
    notes += [
        f"{c.name!r} is taken as the time"
        for c in time
        if c in numeric and not (spread or timing.names_time(c.heading.full, weakly=True))
    ]
    notes += [f"{c.name!r} is taken to count the rows" for c in counts if not c.heading.label]
    named = {c.position for c in signals if names_part_of_time(c.heading.name)}
    of_time = used | (named if time or len(named) > 2 else set())
    openings = [cells[c.position] for c in signals]
    cycles = [*map(cycle_of, openings)]
    spares = spares_of(openings, cycles, [c.position in of_time for c in signals], layout, request)
    offered = [
        Channel(c.heading.name, c.heading.unit, label=c.heading.label, spare=spare)
        for c, spare in zip(signals, spares, strict=True)
    ]
    if time:
        _check_wide(time, [c for c in rest if c.position not in named | used])
    dated = {c.position for c in layout.columns if c.kind in DATED}
    placing = frozenset(taken | of_time | dated)
    count = counts[0] if counts else None
    return Roles(time, spread, count, signals, offered, cycles, openings, placing, notes)


def _rough(column: Column) -> Array:
    """Its first values, good enough to tell whether they rise."""
    point = "," if list(numbers.marks(column.cells)) == [","] else "."
    return numbers.parse(column.cells, point)[0]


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
    is_unix = looks_like_unix_times(values)
    if timing.rises(values) or timing.rises(values[::-1]):
        return is_unix or timing.names_time(label, weakly=leads or is_ramp) or (leads and is_ramp)
    return (is_unix or timing.names_time(label, weakly=True)) and _rises_on_the_whole(values)


def _is_named_time(column: Column, leads: bool) -> bool:
    alone = re.fullmatch(r"[^\W_]+", column.heading.name)
    return timing.names_time(column.heading.name) and bool(leads or alone)


def _distinct(columns: Sequence[Column]) -> int:
    """How many of the first rows they tell apart."""
    return len(set(zip(*(column.cells for column in columns), strict=True)))


def _check_wide(time: Sequence[Column], others: Sequence[Column]) -> None:
    """Refuse a table in which the sensors take turns at each time, and a column says whose."""
    moments = _distinct(time)
    for column in others:
        cells, period = column.cells, len(set(column.cells))
        if not 1 < period <= len(cells) / 8 or moments > 1.1 * len(cells) / period + 1:
            continue
        turns = np.mean([a == b for a, b in zip(cells, cells[period:], strict=False)]) > 0.9
        if turns and len(set(cells[:period])) == period:
            raise ValueError(
                f"its rows take turns by {column.name!r}; give each of those a column of its own"
            )


def _rises_on_the_whole(values: Array) -> bool:
    """As times do whose jitter is over a step."""
    coarse = values[:: max(1, len(values) // 32)]
    return len(coarse) > 16 and timing.rises(coarse)


def _best(clocks: list[Column], values: dict[int, Array]) -> list[Column]:
    """The one that tells the most rows apart, and of those one with a date or a unit."""

    def merit(column: Column) -> tuple[bool, bool, bool]:
        distinct = len(set(column.cells)) > 0.9 * max(len(set(c.cells)) for c in clocks)
        known = column.kind in DATED or timing.seconds_in(column.heading.full) is not None
        unix = column.kind == "number" and values[column.position][0] > 3e8
        return distinct, known or unix, column.kind in ("stamp", "date") or unix

    if not clocks:
        return []
    best = max(clocks, key=merit)
    days = [c for c in clocks if c.kind == "date"]
    return [days[0], best] if best.kind == "clock" and days else [best]
