"""What has lately been heard of one stream, and whether that is still fresh."""

import math
import statistics
from collections import deque
from dataclasses import dataclass, fields
from itertools import pairwise

from streamspec import StreamSpectrum
from streamspec.spectrum.result import from_densities, has_csd
from streamspec.transport.notices import LOST, AlarmEvent, Heartbeat

_SPECTRA, _EVENTS = 1200, 200
_PEAK_BYTES, _NOTE_BYTES = 600, 400  # a note's texts are extra
_STOPPED = ("silent", "ended", "crashed", "refused")


@dataclass(frozen=True)
class View:
    """A copy that other threads may read. `link` is "live", "stale" or "lost"."""

    name: str
    link: str
    age: float  # of the last spectrum; NaN if there is none
    quiet: float  # since any message
    heartbeat: Heartbeat | None
    spectra: tuple[StreamSpectrum, ...]
    events: tuple[AlarmEvent, ...]


class Recent:
    """Times here are the monotonic clock's, so no other machine's clock needs to be right."""

    def __init__(self, name: str) -> None:
        self._name, self.heard = name, 0.0
        self.heartbeat: Heartbeat | None = None
        self._spectra: deque[StreamSpectrum] = deque(maxlen=_SPECTRA)
        self._arrivals: deque[float] = deque(maxlen=12)
        self._events: dict[tuple[str, int], AlarmEvent] = {}

    def beat(self, heartbeat: Heartbeat, now: float) -> None:
        self.heartbeat = heartbeat
        # The first spectrum is the daemon's last, which may be hours old.
        if len(self._arrivals) == 1 and now - self._arrivals[0] > 0.5 and heartbeat.age > 0:
            self._arrivals[0] = min(self._arrivals[0], now - heartbeat.age)

    def note(self, event: AlarmEvent) -> None:
        self._events[event.run, event.seq] = event
        if len(self._events) > _EVENTS:
            del self._events[next(iter(self._events))]

    def add(self, spectrum: StreamSpectrum, now: float, room: float) -> None:
        """Half of the `room`, in bytes, is for densities, and half for the newest cross-spectra."""
        spectra = self._spectra
        if spectra and spectra[-1].run == spectrum.run and spectrum.seq <= spectra[-1].seq:
            return
        while spectra and spectra[-1].time >= spectrum.time:  # a replay has begun again
            spectra.pop()
        spectra.append(spectrum)
        self._arrivals.append(now)
        size = 2.5 * spectrum.psd.nbytes + _PEAK_BYTES * len(spectrum.peaks) + 2048
        size += sum(_NOTE_BYTES + len(n.code) + len(n.text) for n in spectrum.health.notes)
        while len(spectra) > max(room / 2 / size, 1):
            spectra.popleft()
        for k in range(len(spectra) - 1 - max(int(room / 2 / spectrum.csd.nbytes), 1), -1, -1):
            if not has_csd(old := spectra[k]):
                break
            others = {f.name: getattr(old, f.name) for f in fields(old) if f.name != "csd"}
            spectra[k] = from_densities(StreamSpectrum, old.psd, None, **others)

    def view(self, now: float, is_whole: bool = True) -> View:
        """Unless whole, it has only the last spectrum."""
        beat, spectra = self.heartbeat, self._spectra
        age = now - self._arrivals[-1] if self._arrivals else math.nan
        gaps = [later - earlier for earlier, later in pairwise(self._arrivals)][1:]
        interval = beat.interval if beat and beat.interval > 0 else 0.0
        usual = max(interval, statistics.median(gaps) if gaps else 1.0)
        link = "live"
        if age > 2 + 3 * usual or (beat and beat.state in _STOPPED):
            link = "stale"
        if beat and now - self.heard > LOST:
            link = "lost"
        shown = tuple(spectra) if is_whole or not spectra else (spectra[-1],)
        return View(self._name, link, age, now - self.heard, beat, shown, (*self._events.values(),))
