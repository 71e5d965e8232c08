"""An index for each block of a feed that has none, so that its gaps show at the other end."""

import time

from streamspec.base.samples import Samples


class Numbering:
    def __init__(self, fs: float) -> None:
        self._fs, self._next, self._arrival = fs, 0, time.monotonic()

    def index(self, block: Samples) -> int:
        """After a break, only the clock can say how much was lost."""
        now, frames = time.monotonic(), len(block.samples)
        away = round((now - self._arrival) * self._fs) - frames
        lost = max(away, 1) if block.broken and self._next else 0
        index = self._next + lost if block.index is None else block.index
        self._next, self._arrival = index + frames, now
        return index
