"""An index for each block of a feed that has none, so that its gaps show at the other end."""

import time

from streamspec.base.samples import Samples


class Numbering:
    def __init__(self, fs: float) -> None:
        self._fs, self._next, self._arrival = fs, 0, time.monotonic()
        self._estimated = 0

    def lose(self, frames: int) -> None:
        """The feed believes so many lost before its next block."""
        self._estimated += frames

    def index(self, block: Samples) -> int:
        """After a break, only the clock or the feed's estimate can say how much was lost."""
        now, frames = time.monotonic(), len(block.samples)
        away = round((now - self._arrival) * self._fs) - frames
        is_broken = self._next and (block.broken or self._estimated)
        lost = max(away, self._estimated, 1) if is_broken else 0
        index = self._next + lost if block.index is None else block.index
        self._next, self._arrival, self._estimated = index + frames, now, 0
        return index
