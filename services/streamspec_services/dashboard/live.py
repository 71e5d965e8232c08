"""All the streams on the wire. Browsers only read it, so none of them can hold it up."""

import math
import threading
import time
from collections import deque

from streamspec import StreamSpectrum
from streamspec.transport.limits import Limits
from streamspec.transport.notices import Heartbeat
from streamspec_services.dashboard.alarm_log import AlarmLog, Entry
from streamspec_services.dashboard.kept import Kept
from streamspec_services.dashboard.recent import Recent, View
from streamspec_services.listening import Heard

LOG_LENGTH = 500  # entries in the log of all the streams

# Bytes, shared among the streams; each also keeps its last spectrum.
_ROOM, _ROOM_WITH_HISTORY = 2**27, 2**25
_MOST_STREAMS = 10_000
_GONE = 20.0  # seconds for which a stream's heartbeat may be missing while others come


class Live:
    def __init__(self, has_history: bool) -> None:
        self._room = _ROOM_WITH_HISTORY if has_history else _ROOM
        self._streams: dict[str, Recent] = {}
        self._log = AlarmLog(LOG_LENGTH)
        self._arrivals: deque[int] = deque(maxlen=60)  # the Unix seconds in which spectra came
        self._lock, self._heard, self._swept = threading.Lock(), math.nan, math.nan

    def take(self, message: Heard) -> None:
        now = time.monotonic()
        taken = Kept.of(message) if isinstance(message, StreamSpectrum) else message
        with self._lock:
            self._sweep(now)
            if message.stream not in self._streams and len(self._streams) < _MOST_STREAMS:
                self._streams[message.stream] = Recent(message.stream)
            if (recent := self._streams.get(message.stream)) is None:
                return
            self._heard = recent.heard = now
            if isinstance(taken, Kept):
                is_fresh = recent.add(taken, now, self._room / len(self._streams))
                if is_fresh and (second := int(time.time())) not in self._arrivals:
                    self._arrivals.append(second)
            elif isinstance(taken, Heartbeat):
                recent.beat(taken, now)
            elif isinstance(taken, Limits):
                recent.limit(taken.outlines)
            elif recent.log.add(taken, now):
                self._log.add(taken, now)

    def view(self, name: str) -> View | None:
        with self._lock:
            recent = self._streams.get(name)
            return recent.view(time.monotonic()) if recent else None

    def views(self) -> list[View]:
        with self._lock:
            return [recent.view(time.monotonic(), False) for recent in self._streams.values()]

    def log(self) -> tuple[Entry, ...]:
        with self._lock:
            return self._log.entries()

    def arrival_before(self, moment: float) -> float:
        """The Unix time at which a spectrum last came, up to a recent moment. NaN if none did."""
        with self._lock:
            return max((second for second in self._arrivals if second <= moment), default=math.nan)

    def _sweep(self, now: float) -> None:
        """Forget the streams that the daemon no longer has."""
        if not now - self._heard < _GONE:  # after an outage, each gets time to come back
            self._swept = now
        if now - self._swept > _GONE:
            self._streams = {
                name: recent
                for name, recent in self._streams.items()
                if recent.heard >= self._swept or not recent.heartbeat
            }
            self._swept = now
