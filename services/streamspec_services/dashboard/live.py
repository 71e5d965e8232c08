"""All the streams on the wire. Browsers only read it, so none of them can hold it up."""

import math
import threading
import time

from streamspec import StreamSpectrum
from streamspec.transport.notices import AlarmEvent, Heartbeat
from streamspec_services.dashboard.recent import Recent, View
from streamspec_services.listening import Heard

_ROOM = 2**28  # bytes, shared among the streams; each also keeps its last spectrum
_MOST_STREAMS = 10_000
_GONE = 20.0  # seconds for which a stream's heartbeat may be missing while others come


class Live:
    def __init__(self) -> None:
        self._streams: dict[str, Recent] = {}
        self._lock, self._heard, self._swept = threading.Lock(), math.nan, math.nan

    def take(self, message: Heard) -> None:
        now = time.monotonic()
        with self._lock:
            if not now - self._heard < _GONE:  # after an outage, each gets time to come back
                self._swept = now
            if now - self._swept > _GONE:
                self._streams = {
                    name: recent
                    for name, recent in self._streams.items()
                    if recent.heard >= self._swept or not recent.heartbeat
                }
                self._swept = now
            if message.stream not in self._streams and len(self._streams) < _MOST_STREAMS:
                self._streams[message.stream] = Recent(message.stream)
            if (recent := self._streams.get(message.stream)) is None:
                return
            self._heard = recent.heard = now
            if isinstance(message, StreamSpectrum):
                recent.add(message, now, _ROOM / len(self._streams))
            elif isinstance(message, AlarmEvent):
                recent.note(message)
            elif isinstance(message, Heartbeat):
                recent.beat(message, now)

    def view(self, name: str) -> View | None:
        with self._lock:
            recent = self._streams.get(name)
            return recent.view(time.monotonic()) if recent else None

    def views(self) -> list[View]:
        with self._lock:
            return [recent.view(time.monotonic(), False) for recent in self._streams.values()]
