"""The lines found so far, by position."""

from bisect import bisect_left
from collections.abc import Iterator

from streamspec.peaks.line import Line


class FoundLines:
    """On a circle of `size` bins."""

    def __init__(self, size: int) -> None:
        self._size = size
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

    def beside(self, position: float, other: float) -> float:
        """The position, on the turn of the circle that is nearest the other."""
        return position - self._size * round((position - other) / self._size)
