"""The lines found so far, by position."""

from bisect import bisect_left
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

    def __iter__(self) -> Iterator[Line]:
        return iter(self._lines.copy())

    def __contains__(self, line: Line) -> bool:
        return any(line is other for other in self.near(line.position, 1))

    def add(self, line: Line) -> None:
        at = bisect_left(self._keys, key := line.position % self._size)
        self._lines.insert(at, line)
        self._keys.insert(at, key)

    def remove(self, line: Line) -> None:
        at = self._lines.index(line, bisect_left(self._keys, line.position % self._size))
        del self._lines[at], self._keys[at]

    def near(self, position: float, reach: float, most: int = 64) -> list[Line]:
        """Nearest first."""
        keys, size = self._keys, self._size
        found: list[Line] = []
        position %= size
        above = bisect_left(keys, position)
        below = above - 1
        while len(found) < min(most, len(keys)):
            down, up = (position - keys[below]) % size, (keys[above % len(keys)] - position) % size
            if min(down, up) >= reach:
                break
            found.append(self._lines[below if down < up else above % len(keys)])
            below, above = (below - 1, above) if down < up else (below, above + 1)
        return found

    def around(self, position: float, width: float) -> list[Line]:
        """The nearest of those that can matter to a line of that half-width."""
        return self.near(position, 2 * LEAST_REACH * max(width, self._cell), 4 * _NEIGHBOURS)

    def neighbours(self, position: float, width: float) -> list[Line]:
        """The few resonances whose skirts are highest under it."""
        heights = {}
        for line in self.around(position, width):
            if line.source:
                fit, apart = line.source.resonance, self.apart(line, position) + width
                heights[line] = line.source.gain(None) * fit.height / (1 + (apart / fit.width) ** 2)
        return sorted(heights, key=lambda line: -heights[line])[:_NEIGHBOURS]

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
        return abs(self.beside(line.position, position) - position)

    def beside(self, position: float, other: float) -> float:
        """The position, on the turn of the circle that is nearest the other."""
        return position - self._size * round((position - other) / self._size)
