"""The lines found so far, by position."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator

from streamspec.fourier.periodogram import Periodogram
from streamspec.numerics.linalg import norm
from streamspec.peaks.line import Line
from streamspec.peaks.modes import LEAST_REACH

_SATELLITE = 10.0  # in amplitude
_NEIGHBOURS = 4  # whose skirts count in a line's last fit


class FoundLines:
    def __init__(self, periodogram: Periodogram) -> None:
        self._size, self._cell = periodogram.window.size, periodogram.cell
        self._lines: list[Line] = []
        self._keys: list[float] = []
        self._heights: dict[Line, float] = {}  # of each line's resonance, in all the channels

    def __iter__(self) -> Iterator[Line]:
        return iter(self._lines.copy())

    def __contains__(self, line: Line) -> bool:
        return line in self._heights

    def add(self, line: Line) -> None:
        at = bisect_left(self._keys, key := line.position % self._size)
        self._lines.insert(at, line)
        self._keys.insert(at, key)
        source = line.source
        self._heights[line] = source.gain(None) * source.resonance.height if source else 0.0

    def remove(self, line: Line) -> None:
        at = self._lines.index(line, bisect_left(self._keys, line.position % self._size))
        del self._lines[at], self._keys[at], self._heights[line]

    def near(self, position: float, reach: float, most: int = 64) -> list[Line]:
        """Nearest first."""
        found = self._within(position, reach, most)
        if len(found) > 1:
            size = self._size
            found.sort(key=lambda line: abs(math.remainder(line.position - position, size)))
        return found[:most]

    def _within(self, position: float, reach: float, most: int) -> list[Line]:
        """In no order. Those past the `most` nearest on either side may be left out."""
        keys, size, lines = self._keys, self._size, self._lines
        position %= size
        middle, low, high = bisect_left(keys, position), position - reach, position + reach
        if low >= 0 and high <= size:
            start, stop = bisect_right(keys, low), bisect_left(keys, high)
            return lines[max(start, middle - most) : min(stop, middle + most)]
        if 2 * most < len(keys):
            lines = [lines[k % len(keys)] for k in range(middle - most, middle + most)]
        return [line for line in lines if self.apart(line, position) < reach]

    def around(self, position: float, width: float) -> list[Line]:
        """The nearest of those that can matter to a line of that half-width."""
        reach, most = 2 * LEAST_REACH * max(width, self._cell), 4 * _NEIGHBOURS
        found = self._within(position, reach, most)
        return found if len(found) <= most else self.near(position, reach, most)

    def neighbours(self, position: float, width: float) -> list[Line]:
        """The few resonances whose skirts are highest under it."""
        heights = {}
        for line in self.around(position, width):
            if line.source:
                fit, apart = line.source.resonance, self.apart(line, position) + width
                heights[line] = self._heights[line] / (1 + (apart / fit.width) ** 2)
        return sorted(heights, key=heights.__getitem__, reverse=True)[:_NEIGHBOURS]

    def crowd(self, line: Line) -> bool:
        """Whether more resonances stand on a line than can count as its neighbours."""
        near = self.near(line.position, 2 * line.width)
        return sum(bool(other.source) for other in near) > _NEIGHBOURS

    def is_satellite(self, line: Line) -> bool:
        """Whether it is no more than the drift of a far louder tone beside it would leave."""
        near = self.near(line.position, 2 * self._cell)
        loudest = max(
            (norm(other.shape) for other in near if other.amplitude is not None), default=0
        )
        return line.width < 2 * self._cell and _SATELLITE * norm(line.shape) < loudest

    def apart(self, line: Line, position: float) -> float:
        return abs(math.remainder(line.position - position, self._size))

    def beside(self, position: float, other: float) -> float:
        """The position, on the turn of the circle that is nearest the other."""
        return position - self._size * round((position - other) / self._size)
