"""A table's rows as numbers. They are parsed once, into a temporary file."""

import tempfile
import weakref
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.recordings.recording import spans
from streamspec.recordings.tables import dates, dialect, numbers, roles
from streamspec.recordings.tables.layout import Column, Layout

_IN_MEMORY = 2**24  # bytes
_MOST_FOOTER = 100  # lines


class Spool:
    """Rows of float64, to be read any number of times."""

    def __init__(self, width: int) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._width, self.rows, self.reversed = width, 0, False

    def add(self, rows: Array) -> None:
        self._file.write(rows.tobytes())
        self.rows += len(rows)

    def blocks(self) -> Iterator[Array]:
        for start, stop in spans(self.rows, self._width):
            self._file.seek(8 * self._width * (self.rows - stop if self.reversed else start))
            data = self._file.read(8 * self._width * (stop - start))
            yield np.frombuffer(data).reshape(-1, self._width)[:: -1 if self.reversed else 1]


class Body:
    """Parses the `wanted` columns, of which the first `timed` place a row.

    A line that is not a row is an error, unless only a footer follows it or the times show what it
    replaced.
    """

    def __init__(
        self, layout: Layout, wanted: Sequence[Column], marks: Sequence[str], timed: int
    ) -> None:
        self._layout, self._wanted, self._marks, self._timed = layout, wanted, marks, timed
        self._preamble = {line.strip() for line in layout.preamble}
        self._needed = 1 + max(
            c.position for c in layout.columns if c.kind != "empty" or c in wanted
        )
        self._odd: list[tuple[int, str]] = []  # since the last row: each line's number and fault
        self._remarks: list[int] = []
        self.spool = Spool(sum(column.width for column in wanted))

    def read(self, chunks: Iterable[list[str]]) -> list[str]:
        """Returns notes."""
        first, skipped = 1, len(self._layout.preamble)
        for lines in chunks:
            start = min(max(skipped + 1 - first, 0), len(lines))
            self._take(lines[start:], first + start)
            first += len(lines)
        notes = []
        if self._remarks:
            notes.append(
                f"left out {len(self._remarks):,} lines that are not rows, "
                f"from line {self._remarks[0]:,}"
            )
        if self._odd:
            number, fault = self._odd[0]
            notes.append(f"left out a footer or a truncated row, from line {number:,}: {fault}")
        return notes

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
        if self._timed:  # a row with no time cannot be placed, and leaves a gap
            kept &= np.isfinite(values[:, : self._timed]).any(axis=1)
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
        self.spool.add(values[kept])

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
        for column, mark in zip(self._wanted, self._marks, strict=True):
            cells = [row[column.position] for row in rows]
            is_numeric = column.is_numeric
            values, bad = numbers.parse(cells, mark) if is_numeric else dates.parse(cells)
            for k in bad:
                other = is_numeric and numbers.is_number(cells[k])
                faults.setdefault(
                    places[k],
                    f"{cells[k].strip()[:40]!r} in {roles.name(column)!r} is not a "
                    + ("number" if is_numeric else "time")
                    + (f" with the decimal mark {mark!r}; see --decimal" if other else "")
                    + ("" if other else "; a missing value is an empty cell, or NA"),
                )
            parsed.append(values)
        return np.column_stack(parsed)


def _is_filled(cell: str) -> bool:
    return dialect.is_value(cell) and not numbers.is_missing(cell)
