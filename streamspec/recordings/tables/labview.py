"""LabVIEW's .lvm: a table under two headers, the second of which may come again before each block.

The lvm_read library is not used: it holds the whole file, and by default unpickles one beside it.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal, InvalidOperation

import numpy as np

from streamspec.recordings.tables import dates, headings, layout

_END = "***End_of_Header***"
# Converters run at these times a power of two.
_CLOCKS = (1, 10, 100, 125, 1000, 11025, 12000)


def recognises(lines: Sequence[str]) -> bool:
    return any(line.startswith("LabVIEW Measurement") for line in lines[:1])


class Measurement:
    def __init__(self, lines: Sequence[str]) -> None:
        top = next((k for k, line in enumerate(lines) if line.startswith("X_Value")), None)
        if top is None:
            raise ValueError("it is truncated: its header has no end")
        self._separator = separator = lines[top][7:8] or "\t"
        self._fields = {
            key: values for key, *values in (line.split(separator) for line in lines[:top])
        }
        self._steps = self._field("Delta_X")
        if {"Frequency"}.intersection(self._field("X_Dimension")):
            raise ValueError("it holds a spectrum, and no signal in time")
        (body,) = self.rows([list(lines)])
        found = layout.find([""] * (top + 1) + body[top + 1 :], separator)
        columns = found.columns
        labels = (lines[top].split(separator) + [""] * len(columns))[: len(columns)]
        units = ["", *self._fields.get("Y_Unit_Label", []), *[""] * len(columns)]
        named = [
            replace(column, heading=_heading(label, unit, column.kind))
            for column, label, unit in zip(columns, labels, units, strict=False)
        ]
        self.layout = layout.Layout(separator, lines[: top + 1], named)
        self._timed = named[0].kind == "number"
        if len({_decimal(step) for step in self._steps}) > 1:
            raise ValueError("its channels have different rates; save each rate to its own file")
        self._step = _decimal(self._steps[0]) if self._steps else None

    def rows(self, chunks: Iterable[list[str]]) -> Iterator[list[str]]:
        """The lines, with those of headers blanked."""
        inside = False
        for lines in chunks:
            kept = []
            for line in lines:
                inside = inside or line.startswith(("Channels", "***Start_Special", "Notes"))
                kept.append("" if inside or line.startswith("X_Value") else line)
                inside = inside and not line.startswith((_END, "***End_Special"))
            yield kept

    @property
    def rate(self) -> float | None:
        """A step has six decimals, so it is rounded: 0.000977 stands for 1,024 Hz."""
        if self._timed or not self._step:
            return None
        plain = float(1 / self._step)
        if float(f"{plain:.3g}") == plain:
            return plain
        low, high = self._rates()
        usual = [base * 2.0**k for base in _CLOCKS for k in range(21)]
        fits = [fs for fs in (*usual, float(f"{plain:.2g}")) if low <= fs <= high]
        return min(fits, key=lambda fs: abs(fs - plain), default=plain)

    @property
    def start(self) -> float | None:
        day, time = self._field("Date"), self._field("Time")
        seconds = dates.parse([f"{day[0]} {time[0]}"])[0][0, 0] if day and time else np.nan
        return None if np.isnan(seconds) else float(seconds)

    def notes(self, rows: int, fs: float) -> list[str]:
        notes = []
        counts = [int(count) for count in self._field("Samples") if count.isdecimal()]
        if counts and counts[0] and rows % counts[0]:
            notes.append(
                f"its header counts blocks of {counts[0]:,} rows, and it holds {rows:,}"
                + ", so it may be truncated" * (rows < counts[0])
            )
        if self._step and fs == self.rate:
            low, high = self._rates()
            if fs != float(1 / self._step) or 1.01 * low < high < 1.2 * low:
                notes.append(
                    f"its step of {self._step} s is rounded, and fits {low:.6g} to {high:.6g} Hz; "
                    f"the rate is taken as {fs:g} Hz"
                )
        return notes

    def _rates(self) -> tuple[float, float]:
        assert self._step
        half = Decimal(5).scaleb(int(self._step.as_tuple().exponent) - 1)
        return float(1 / (self._step + half)), float(1 / (self._step - half))

    def _field(self, key: str) -> list[str]:
        return [value.strip() for value in self._fields.get(key, []) if value.strip()]


def _heading(label: str, unit: str, kind: layout.Kind) -> headings.Heading:
    if kind == "empty" and label in ("X_Value", "Comment"):
        return headings.Heading()
    is_time = label == "X_Value"
    return headings.Heading(label, "time" if is_time else label, "s" if is_time else unit.strip())


def _decimal(text: str) -> Decimal | None:
    try:
        step = Decimal(text.replace(",", "."))
    except InvalidOperation:
        return None
    return step if step.is_finite() and 1e-15 < step < 1e15 else None
