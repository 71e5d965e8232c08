"""What has lately been heard of one stream, and whether that is still fresh."""

import math
import statistics
from collections import deque
from dataclasses import dataclass
from itertools import pairwise

from streamspec import StreamSpectrum
from streamspec.transport.limits import Outline
from streamspec.transport.notices import LOST, Heartbeat
from streamspec_services.dashboard.alarm_log import AlarmLog, Entry
from streamspec_services.dashboard.kept import Kept

_SPECTRA, _ENTRIES = 1200, 200
_STOPPED = ("silent", "ended", "crashed", "refused")


@dataclass(frozen=True)
class View:
    """A copy that other threads may read. `link` is "live", "stale" or "lost"."""

    name: str
    link: str
    age: float  # of the last spectrum; NaN if there is none
    quiet: float  # since any message
    heartbeat: Heartbeat | None
    kept: tuple[Kept, ...]  # in the order of their arrival
    log: tuple[Entry, ...]
    log_count: int  # it changes with the log, and
    limits_count: int  # this with the outlines
    outlines: list[Outline]

    @property
    def last(self) -> StreamSpectrum | None:
        return self.kept[-1].spectrum if self.kept else None


class Recent:
    """Times here are the monotonic clock's, so no other machine's clock needs to be right."""

    def __init__(self, name: str) -> None:
        self._name, self.heard = name, 0.0
        self.heartbeat: Heartbeat | None = None
        self.log = AlarmLog(_ENTRIES)
        self._kept: deque[Kept] = deque(maxlen=_SPECTRA)
        self._arrivals: deque[float] = deque(maxlen=12)
        self._outlines: list[Outline] = []
        self._limits_count = 0

    def beat(self, heartbeat: Heartbeat, now: float) -> None:
        self.heartbeat = heartbeat
        # The first spectrum is the daemon's last, which may be hours old.
        if len(self._arrivals) == 1 and now - self._arrivals[0] > 0.5 and heartbeat.age > 0:
            self._arrivals[0] = min(self._arrivals[0], now - heartbeat.age)

    def limit(self, outlines: list[Outline]) -> None:
        self._outlines = outlines
        self._limits_count += 1

    def add(self, new: Kept, now: float, room: float) -> bool:
        """Whether it is known to be fresh, which neither a repeat nor the first one is.

        Of the `room`, in bytes, half at most is for the coherency of the newest spectra.
        """
        kept, last = self._kept, self._kept[-1].spectrum if self._kept else None
        if last and last.run == new.spectrum.run and new.spectrum.seq <= last.seq:
            return False
        kept.append(new)
        self._arrivals.append(now)
        pairs = 0 if new.coherency is None else new.coherency.nbytes
        while len(kept) > max(room / (new.size + min(pairs, new.size)), 1):
            kept.popleft()
        for k in range(len(kept) - 1 - max(int(room / 2 / max(pairs, 1)), 1), -1, -1):
            if kept[k].coherency is None:
                break
            kept[k] = Kept(kept[k].spectrum)
        return last is not None

    def view(self, now: float, is_whole: bool = True) -> View:
        """Unless whole, it has only the last spectrum."""
        beat, kept = self.heartbeat, self._kept
        age = now - self._arrivals[-1] if self._arrivals else math.nan
        gaps = [later - earlier for earlier, later in pairwise(self._arrivals)][1:]
        interval = beat.interval if beat and beat.interval > 0 else 0.0
        usual = max(interval, statistics.median(gaps) if gaps else 1.0)
        link = "live"
        if age > 2 + 3 * usual or (beat and beat.state in _STOPPED):
            link = "stale"
        if beat and now - self.heard > LOST:
            link = "lost"
        return View(
            self._name,
            link,
            age,
            now - self.heard,
            beat,
            tuple(kept) if is_whole or not kept else (kept[-1],),
            self.log.entries(),
            self.log.count,
            self._limits_count,
            self._outlines,
        )
