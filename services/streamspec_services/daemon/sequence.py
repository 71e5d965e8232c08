"""Where a block belongs in its stream, judged by the number of its first frame."""

from collections import deque
from dataclasses import dataclass

_RUN_FOR_RESTART = 3  # blocks in the past that follow one another
_LONGEST_GAP = 2**40  # a longer jump is a new count, not lost frames


@dataclass(frozen=True)
class Placement:
    lost: int = 0  # frames missing before the block
    seen: int = 0  # frames at its start that came before, or came too late
    restart: bool = False
    reordered: bool = False  # those frames had been given up as lost


class Sequence:
    def __init__(self, expected: int | None = None) -> None:
        self.expected = expected
        self._gaps: deque[range] = deque(maxlen=64)
        self._late_end, self._late_run = -1, 0

    def place(self, index: int | None, frames: int) -> Placement:
        expected = self.expected
        if index is None:
            self.expected = None if expected is None else expected + frames
            return Placement()
        end = index + frames
        if expected is None or expected <= index <= expected + _LONGEST_GAP:
            placement = Placement(lost=0 if expected is None else index - expected)
        elif index < expected < end and index > 0:
            placement = Placement(seen=expected - index)
        else:
            # A source that restarts counts from 0, but a subscriber may miss its first blocks.
            self._late_run = self._late_run + 1 if index == self._late_end else 1
            self._late_end = end
            from_zero = index == 0 and end != expected
            if index < expected and not from_zero and self._late_run < _RUN_FOR_RESTART:
                return Placement(seen=frames, reordered=any(index in g for g in self._gaps))
            placement = Placement(restart=True)
        if placement.lost:
            self._gaps.append(range(index - placement.lost, index))
        self.expected, self._late_end = end, -1
        return placement
