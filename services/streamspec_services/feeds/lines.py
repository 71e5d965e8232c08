"""Live text with a frame on each line: `0.1, 0.2`, `0,1;0,2` or an Arduino's `x:0.1 y:0.2`."""

import re
from collections.abc import Iterator

import numpy as np

from streamspec.recordings.tables import dialect, numbers
from streamspec.samples import About, Samples
from streamspec.wire import WireError
from streamspec_services.feeds.feed import Event

_LONGEST_LINE = 2**16
_LABEL = re.compile(r"([^\W\d][\w.]*) ?[:=] ?")


class Lines:
    """Without `channels`, the first two lines that agree give the number.

    A line that holds digits but is no frame is taken for a frame that was lost.
    """

    def __init__(self, channels: int | None, decimal: str | None) -> None:
        self._channels, self._decimal = channels, decimal
        self._rest, self._first = b"", list[float]()
        self._about, self._started = About(), False

    def feed(self, data: bytes) -> Iterator[Event]:
        *lines, rest = re.split(rb"[\r\n]", self._rest + data)
        self._rest = rest if len(rest) < _LONGEST_LINE else b"0?"  # which will be refused
        rows: list[list[float]] = []
        for line in (line.decode("utf-8-sig", "replace").strip() for line in lines):
            if dialect.is_remark(line):
                continue
            cells, row = self._parse(line)
            if row is None and not self._started and not any(map(numbers.is_number, cells)):
                self._about = About(names=tuple(cell.strip('"')[:256] for cell in cells))
            elif row is not None and self._channels is None and len(row) != len(self._first):
                self._first = row
            elif row is not None and len(row) == (self._channels or len(row)):
                rows += [self._first, row] if self._channels is None else [row]
                self._channels, self._started = len(row), True
            else:
                wanted = f"{self._channels} numbers" if self._channels else "numbers"
                yield WireError(f"the line {line[:40]!r} is not {wanted}")
                if self._started and self._channels and any(map(str.isdecimal, line)):
                    rows.append([np.nan] * self._channels)
        if rows:
            yield Samples(np.array(rows), about=self._about)

    def end(self) -> Iterator[Event]:
        return self.feed(b"\n")

    def _parse(self, line: str) -> tuple[list[str], list[float] | None]:
        if ":" in line or "=" in line:
            if not self._started:
                self._about = About(names=tuple(name[:256] for name in _LABEL.findall(line)))
            line = _LABEL.sub("", line)
        marks = ";\t" if self._decimal == "," else ";\t,"
        separator = next((mark for mark in marks if mark in line), None)
        cells = [cell.strip() for cell in line.removesuffix(separator or "").split(separator)]
        point = self._decimal or ("," if separator != "," and "," in line else ".")
        values, bad = numbers.parse(cells, point) if cells else (np.empty(0), [0])
        return cells, None if bad else values.tolist()
