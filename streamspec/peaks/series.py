"""A filtered series of the channels, with what the lines around add to its power."""

import numpy as np

from streamspec.fourier.periodogram import Periodogram
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array
from streamspec.peaks.line import Line
from streamspec.peaks.remainder import series_power
from streamspec.peaks.scoring import CURVES, KNOWN, LINE_RANGE, LOUDNESS, POWER, X, sloped

_NO_LINES = np.empty((0, 4), complex)


class Series:
    """The series of some `rows`, in which a line is fitted among the `others`."""

    def __init__(self, periodogram: Periodogram, rows: Array, others: list[Line]) -> None:
        self.periodogram, self.rows, self.others = periodogram, rows, others
        sources = [line.source for line in others if line.source]
        table = [(*s.resonance[:3], s.resonance.tilt, *s.pattern.tolist()) for s in sources]
        self._table = np.array(table, complex) if table else _NO_LINES

    def curves(self, filter: Array, first: int, cells: int, cell: int) -> Array:
        """On cells of so many bins, with the rows that a fit needs filled in."""
        curves, power = (
            np.zeros((CURVES, cells)),
            series_power(self.rows, filter, first, cells, cell),
        )
        _fill(curves, power, filter, self._table, first, cell)
        return curves


@kernel
def _fill(curves: Array, power: Array, filter: Array, table: Array, first: int, cell: int) -> None:
    """A row of the table is a resonance's centre, width, height and tilt, and then its pattern."""
    cells = len(power)
    for k in range(cells):
        curves[X, k], curves[POWER, k] = first + (k + 0.5) * cell, power[k]
    for j in range(len(table)):
        centre, width = table[j, 0].real, table[j, 1].real
        height, tilt, seen, whole = table[j, 2].real, table[j, 3].real, 0j, 0.0
        for c in range(len(filter)):
            entry = table[j, 4 + c]
            seen += entry * filter[c]
            whole += entry.real * entry.real + entry.imag * entry.imag
        gain, sharpness = seen.real * seen.real + seen.imag * seen.imag, 1 / (width * width)
        for k in range(cells):
            offset = first + (k + 0.5) * cell - centre
            line = height * sloped(tilt * offset, LINE_RANGE) / (1 + offset * offset * sharpness)
            curves[KNOWN, k] += gain * line
            curves[LOUDNESS, k] += whole * line
