"""When a stream's frames were taken, and how fast they really come."""

import math
import time

_SHORTEST = 10.0  # seconds over which a rate is measured
_LONGEST = 3600.0
_STEP = 10.0
SILENCE = 10.0  # seconds with no block, and at least three blocks' length


class Clock:
    """Goes by the source's times, or by arrival if it has sent none."""

    def __init__(self, fs: float, last_arrival: float | None = None) -> None:
        self._fs, self._from_source, self._speed = fs, False, 1.0
        self._latest = 0, time.time()  # a position, and its time
        self._marks: list[tuple[int, float]] = []  # two earlier ones, at most
        away = max(time.time() - last_arrival, 0) if last_arrival else 0
        self._arrival, self.patience = time.monotonic() - away, SILENCE
        self.rate = math.nan

    def note(self, start: int, stop: int, moment: float | None, speed: float = 1.0) -> None:
        """A block came, from one position to another, with the time of the first if known.

        `speed` is that at which a recording is played.
        """
        self._arrival, self._speed = time.monotonic(), speed
        self.patience = max(SILENCE, 3 * (stop - start) / self._fs / min(speed, 1))
        if moment is None and self._from_source:
            return
        if moment is not None and not self._from_source:
            self._from_source, self._marks = True, []
        if moment is not None and abs(moment - self.time_at(start)) > _STEP:
            self._marks = []  # its clock has been set
        self._latest = position, now = (stop, time.time()) if moment is None else (start, moment)
        if not self._marks or now - self._marks[-1][1] > _LONGEST / 2:
            self._marks = [*self._marks[-1:], self._latest]
        if (span := now - self._marks[0][1]) >= _SHORTEST:
            self.rate = (position - self._marks[0][0]) / span

    def restart(self) -> None:
        """Frames were lost that nothing counted."""
        self._from_source, self._marks = False, []

    def frames_missed(self) -> int:
        """By the time since the last block came."""
        return round((time.monotonic() - self._arrival) * self._fs)

    def is_overdue(self) -> bool:
        return time.monotonic() - self._arrival > self.patience

    def last_arrival(self) -> float:
        """In Unix time, which outlasts the process."""
        return time.time() - (time.monotonic() - self._arrival)

    def time_at(self, position: int) -> float:
        rate = self._fs * (1 if self._from_source else self._speed)
        return self._latest[1] + (position - self._latest[0]) / rate
