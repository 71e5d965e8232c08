"""A table's rows as numbers. They are parsed once, into a temporary file."""

from collections.abc import Iterable

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.recordings.tables import dates, dialect, numbers
from streamspec.recordings.tables.layout import Layout
from streamspec.recordings.tables.plan import Parsed, Plan

_MOST_FOOTER = 100  # lines


class Body:
    """A line that is not a row is an error, unless only a footer follows it or the times show what
    it replaced.
    """

    def __init__(self, layout: Layout, plan: Plan) -> None:
        self._layout, self._plan, self._timed = layout, plan, plan.timed
        self._preamble = {line.strip() for line in layout.preamble}
        self._needed = 1 + max(
            c.position for c in layout.columns if c.kind != "empty" or c in plan.wanted
        )
        self._odd: list[tuple[int, str]] = []  # since the last row: each line's number and fault
        self._remarks: list[int] = []
        self._parsed = Parsed(plan.spool())

    def read(self, chunks: Iterable[list[str]]) -> Parsed:
        first, skipped, notes = 1, len(self._layout.preamble), self._parsed.notes
        for lines in chunks:
            start = min(max(skipped + 1 - first, 0), len(lines))
            self._take(lines[start:], first + start)
            first += len(lines)
        if self._remarks:
            notes.append(
                f"left out {len(self._remarks):,} lines that are not rows, "
                f"from line {self._remarks[0]:,}"
            )
        if self._odd:
            number, fault = self._odd[0]
            notes.append(f"left out a footer or a truncated row, from line {number:,}: {fault}")
        return self._parsed

    def _take(self, lines: list[str], first: int) -> None:
        separator, width = self._layout.separator, len(self._layout.columns)
        rows, places, faults = [], [], {}
        for number, line in enumerate(lines, first):
            row = dialect.split(line, separator)
            if len(row) != width or not line[:1].isdigit():
                if dialect.is_remark(line, separator) or line.strip() in self._preamble:
                    continue
                if not any(map(str.strip, row)) and '"' not in line:
                    continue
                if fault := self._misfit(row):
                    faults[number] = fault
                row = (row + [""] * width)[:width]
            rows.append(row)
            places.append(number)
        if not rows:
            return
        values = self._values(rows, places, faults)
        kept = ~np.isin(places, list(faults))
        # A row with no time cannot be placed, and leaves a gap.
        is_placed = np.isfinite(values[:, : self._timed]).any(axis=1) | (not self._timed)
        kept &= is_placed
        for k in np.flatnonzero(is_placed & np.isnan(values[:, self._plan.lead :]).all(axis=1)):
            if self._plan.is_event(rows[k]) and (self._timed or kept[k]):
                kept[k], self._parsed.events = False, self._parsed.events + 1
                faults.pop(places[k], None)
        last = places[int(np.flatnonzero(kept)[-1])] if kept.any() else 0
        for number in sorted(faults):
            if self._timed and not any(
                map(_is_filled, dialect.split(lines[number - first], separator))
            ):
                self._remarks.append(number)
            else:
                self._odd.append((number, faults[number]))
        if self._odd and (self._odd[0][0] < last or len(self._odd) > _MOST_FOOTER):
            raise ValueError(f"line {self._odd[0][0]:,}: {self._odd[0][1]}")
        self._parsed.spool.add(values[kept])

    def _misfit(self, row: list[str]) -> str:
        columns = self._layout.columns
        ends_in_text = columns[-1].kind == "text"  # which may hold the separator, or be left off
        needed = self._needed - (columns[self._needed - 1].kind == "text")
        extra = any(map(numbers.is_number, row[len(columns) :])) and not ends_in_text
        if len(row) < needed or extra:
            return f"it has {len(row)} cells, where the other rows have {len(columns)}"
        return ""

    def _values(self, rows: list[list[str]], places: list[int], faults: dict[int, str]) -> Array:
        parsed = []
        for column, mark in zip(self._plan.wanted, self._plan.marks, strict=True):
            cells = [row[column.position] for row in rows]
            if column.suffix:
                cells = [cell.strip().removesuffix(column.suffix) for cell in cells]
            is_numeric = column.is_numeric
            values, bad = numbers.parse(cells, mark) if is_numeric else dates.parse(cells)
            for k in bad:
                other = is_numeric and numbers.is_number(cells[k])
                faults.setdefault(
                    places[k],
                    f"{cells[k].strip()[:40]!r} in {column.name!r} is not a "
                    + ("number" if is_numeric else "time")
                    + (f" with the decimal mark {mark!r}; see --decimal" if other else "")
                    + ("" if other else "; a missing value is an empty cell, or NA"),
                )
            parsed.append(values)
        return np.column_stack(parsed)


def _is_filled(cell: str) -> bool:
    return dialect.is_value(cell) and not numbers.is_missing(cell)
