"""Live text with a frame on each line: `0.1, 0.2`, `0,1;0,2` or an Arduino's `x:0.1 y:0.2`."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from streamspec.base.samples import About, Samples
from streamspec.recordings.tables import dates, dialect, numbers
from streamspec.recordings.tables.monitor import LABEL
from streamspec.transport.wire import WireError
from streamspec_services.feeds.feed import Event

_LONGEST_LINE = 2**16
_AGREEING = 3  # lines


@dataclass(frozen=True)
class _Line:
    values: list[float] | None
    words: tuple[str, ...]  # its labels, or its cells if it holds no number
    separator: str | None


class Lines:
    """The first few lines that agree, in their labels and their count, give the channels.

    A later line that holds digits but is no frame is taken for a frame that was lost.
    """

    def __init__(self, channels: int | None, decimal: str | None) -> None:
        self._channels, self._decimal, self._rest = channels, decimal, b""
        self._opening: list[_Line] = []
        self._headings: deque[_Line] = deque(maxlen=16)
        self._model: _Line | None = None
        self._about = About()

    def feed(self, data: bytes) -> Iterator[Event]:
        *texts, rest = re.split(rb"[\r\n]", self._rest + data)
        self._rest = rest if len(rest) < _LONGEST_LINE else b"0?"  # which will be refused
        rows: list[list[float]] = []
        for text in (text.decode("utf-8-sig", "replace").strip() for text in texts):
            if dialect.is_remark(text):
                continue
            line = self._parse(text)
            if self._model is None:
                yield from self._learn(text, line, rows)
            elif line.values is not None and _alike(line, self._model):
                rows.append(line.values)
            else:
                yield WireError(f"the line {text[:40]!r} is not like the first frames")
                is_message = line.values is not None and line.words not in ((), self._model.words)
                if any(map(str.isdecimal, text)) and not is_message:
                    rows.append([np.nan] * len(self._model.values or ()))
        if rows:
            yield Samples(np.array(rows), about=self._about)

    def end(self) -> Iterator[Event]:
        yield from self.feed(b"\n")
        if self._model is None and self._opening:
            yield Samples(np.array(self._begin()), about=self._about)

    def _learn(self, text: str, line: _Line, rows: list[list[float]]) -> Iterator[Event]:
        if line.values is None:
            self._headings.append(line)
            if len(self._headings) == self._headings.maxlen:
                yield WireError(f"the line {text[:40]!r} is not numbers")
        elif self._channels not in (None, len(line.values)):
            yield WireError(f"the line {text[:40]!r} is not {self._channels} numbers")
        elif self._opening and not _alike(line, self._opening[0]):
            self._opening = [line]
            yield WireError(f"the line {text[:40]!r} is not like the one before it")
        else:
            self._opening.append(line)
            rows += self._begin() if len(self._opening) == _AGREEING else []

    def _begin(self) -> list[list[float]]:
        self._model = model = self._opening[0]
        count = len(model.values or ())
        fitting = [
            h for h in self._headings if (len(h.words), h.separator) == (count, model.separator)
        ]
        names = model.words or (fitting[-1].words if fitting else ())
        self._about = About(names=tuple(name.strip('"')[:256] for name in names))
        return [line.values or [] for line in self._opening]

    def _parse(self, text: str) -> _Line:
        labels = tuple(LABEL.findall(text)) if ":" in text or "=" in text else ()
        text = LABEL.sub("", text) if labels else text
        marks = ";\t" if self._decimal == "," else ";\t,"
        separator = next((mark for mark in marks if mark in text), None)
        cells = [cell.strip() for cell in text.removesuffix(separator or "").split(separator)]
        point = self._decimal or ("," if separator != "," and "," in text else ".")
        values, bad = numbers.parse(cells, point) if cells else (np.empty(0), [0])
        if labels and len(bad) == len(cells) - len(labels):  # units among the numbers
            values, bad = np.delete(values, bad), []
        if 0 < len(bad) < len(cells) and all(any(dates.parts(cells[k])) for k in bad):
            values[bad], bad = 0, []  # a date keeps its place, as a silent channel
        return (
            _Line(None, tuple(cells), separator)
            if bad
            else _Line(values.tolist(), labels, separator)
        )


def _alike(line: _Line, other: _Line) -> bool:
    return line.words == other.words and len(line.values or ()) == len(other.values or ())
