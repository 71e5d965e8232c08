"""Where a table's rows begin, and what its columns hold, judged from its first lines."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from streamspec.base import checks
from streamspec.recordings.tables import dates, dialect, headings, numbers

Kind = Literal["number", "date", "clock", "stamp", "text", "empty"]

DATED = ("stamp", "date", "clock")
MOST_COLUMNS = 8 * checks.MAX_CHANNELS
HEAD_LINES = 4000  # from which a layout is judged

_SAMPLED = 100_000  # cells
_FALSE_START = 8  # rows of numbers above a heading that are taken for part of the preamble


@dataclass(frozen=True, eq=False)
class Column:
    position: int
    heading: headings.Heading
    kind: Kind
    cells: Sequence[str]  # of the first rows
    suffix: str = ""  # a unit that follows each of its numbers, and is not in `cells`

    @property
    def name(self) -> str:
        """For a message."""
        return self.heading.label or f"column {self.position + 1}"

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("number", "empty")

    @property
    def width(self) -> int:
        """Once parsed. A date takes two, as `dates.parse` gives them."""
        return 1 if self.is_numeric else 2


@dataclass(frozen=True)
class Layout:
    separator: str
    preamble: Sequence[str]
    columns: Sequence[Column]

    def named(self, names: Sequence[str]) -> "Layout":
        """With these names, if there is one for each column."""
        if len(names) != len(self.columns):
            return self
        pairs = zip(self.columns, names, strict=True)
        return replace(self, columns=[replace(c, heading=headings.Heading(n, n)) for c, n in pairs])


def find(lines: Sequence[str], separator: str) -> Layout:
    rows = {
        number: cells
        for number, line in enumerate(lines)
        if not dialect.is_remark(line, separator)
        and any(map(str.strip, cells := dialect.split(line, separator)))
    }
    later = list(rows.values())[len(rows) // 2 :]
    if not later:
        raise ValueError("it holds no rows of numbers")
    width = Counter(map(len, later)).most_common(1)[0][0]
    step = max(1, len(later) * width // _SAMPLED)
    kinds = [kind_of(cells) for cells in _columns(later[::step], width)]
    if not {"number", "empty"}.intersection(kinds):
        raise ValueError(
            f"it holds no column of numbers; a line reads {separator.join(later[0])[:60]!r}"
        )
    first = _first_row(rows, kinds)
    body = [row for number, row in rows.items() if number >= first][: _SAMPLED // width + 64]
    columns = _columns(body, width)
    found = headings.above(lines[:first], separator, [kind == "empty" for kind in kinds])
    return Layout(
        separator,
        lines[:first],
        [
            _without_unit(Column(k, found[k], kind_of(cells) if kind == "empty" else kind, cells))
            for k, (kind, cells) in enumerate(zip(kinds, columns, strict=True))
        ],
    )


def _without_unit(column: Column) -> Column:
    """A cell with another unit is then no number, so that it cannot be read as this one."""
    filled = [cell for cell in column.cells[:200] if not numbers.is_missing(cell)]
    if column.kind != "number" or 2 * sum(map(numbers.is_number, filled)) >= len(filled):
        return column
    unit = Counter(map(headings.unit_after, filled)).most_common(1)[0][0]
    cells = [cell.strip().removesuffix(unit) for cell in column.cells]
    return replace(column, heading=replace(column.heading, unit=unit), cells=cells, suffix=unit)


def _columns(rows: list[list[str]], width: int) -> list[Sequence[str]]:
    return list(zip(*((row + [""] * (width - len(row)))[:width] for row in rows), strict=True))


def _cell_kind(cell: str) -> Kind:
    if numbers.is_number(cell):
        return "number"
    if numbers.is_missing(cell):
        return "empty"
    has_date, has_clock = dates.parts(cell)
    if has_date:
        return "stamp" if has_clock else "date"
    return "clock" if has_clock else "number" if headings.unit_after(cell) else "text"


def kind_of(cells: Sequence[str]) -> Kind:
    counts = Counter(map(_cell_kind, cells))
    del counts["empty"]
    return counts.most_common(1)[0][0] if counts else "empty"


def _first_row(rows: dict[int, list[str]], kinds: list[Kind]) -> int:
    wanted = [k for k, kind in enumerate(kinds) if kind not in ("text", "empty")]

    def is_data(row: list[str]) -> bool:
        found = [_cell_kind(row[k]) if k < len(row) else "text" for k in wanted or [0]]
        extra = any(cell.strip() for cell in row[len(kinds) :])
        if "text" in found:  # bad cells beside a time or decimals are a row's, and no heading
            first = row[wanted[0]] if wanted and wanted[0] < len(row) else ""
            sure = any(_has_fraction(cell) or any(dates.parts(cell)) for cell in row)
            return sure and len(row) == len(kinds) and any(map(str.isdecimal, first))
        return not extra and (set(found) != {"empty"} or len(row) == len(kinds))

    numbered = list(rows)
    start = None
    for place, number in enumerate(numbered):
        if is_data(rows[number]):
            start = place if start is None else start
            if place - start >= _FALSE_START:
                break
        elif len(rows[number]) >= len(kinds) > 1 and not re.search(r"\d", rows[number][0]):
            start = None  # a heading, so any numbers above it were settings
    if start is None:
        raise ValueError("it holds no row that is all numbers")
    opening = [rows[number] for number in numbered[start : start + 50]]
    if start + 1 < len(numbered) and _is_heading(opening, start > 0):
        start += 1
    return numbered[start]


def _is_heading(rows: list[list[str]], has_one_above: bool) -> bool:
    """A row of dashes, or pandas' 0, 1, 2 over columns that are not whole numbers."""
    cells = [cell.strip() for cell in rows[0] if cell.strip()]
    if all(set(cell) == {"-"} for cell in cells):
        return has_one_above
    counts = [[str(k + origin) for k in range(len(cells))] for origin in (0, 1)]
    if has_one_above or cells not in counts or len(rows[0]) < 2:
        return False
    return all(any(map(_has_fraction, row)) for row in rows[1:])


def _has_fraction(cell: str) -> bool:
    return numbers.is_number(cell) and bool(re.search(r"[.,eE]", cell))
