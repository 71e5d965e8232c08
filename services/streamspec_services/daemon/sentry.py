"""The thread that runs one stream's alarms. It outlives the stream's crashes."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence

from streamspec import StreamSpectrum
from streamspec.transport.notices import AlarmEvent, AlarmStatus
from streamspec_services.alarms.panel import Panel
from streamspec_services.alarms.rule import Rule
from streamspec_services.daemon.settings import Emit, Saving, StreamSettings
from streamspec_services.daemon.store import Store
from streamspec_services.daemon.throttle import ThrottledLog

log = logging.getLogger(__name__)

Pulse = Callable[[], tuple[int, float]]  # the frames so far, and the seconds that make a silence

_TICK = 0.25  # seconds
_QUEUED = 16  # spectra


class Sentry:
    """An event is saved before it is sent, and sent again at the next start: no kill loses it."""

    def __init__(
        self,
        settings: StreamSettings,
        saving: Saving | None,
        store: Store,
        emit: Emit,
        pulse: Pulse,
    ) -> None:
        self._store, self._emit, self._pulse = store, emit, pulse
        self._panel, self._log = Panel(settings.name, settings.memory), ThrottledLog(settings.name)
        self._interval = saving.interval if saving else math.inf
        self._rules: Sequence[Rule] = settings.alarms
        self._spectra: deque[StreamSpectrum] = deque(maxlen=_QUEUED)
        self._wake, self._is_closing = threading.Event(), False
        self._thread = threading.Thread(target=self._live, daemon=True)
        self._lock, self._may_start = threading.Lock(), False
        self._applied: Sequence[Rule] | None = None
        self._frames, self._has_heard, self._is_dirty = 0, False, False
        self._heard = self._ticked = self._saved = time.monotonic()
        self.is_removed = False  # its stream has been taken out of the configuration
        self.statuses: list[AlarmStatus] = []

    def start(self) -> None:
        """Once its predecessor has closed. A stream that has never had alarms gets no thread."""
        self._may_start = True
        self._run_if(bool(self._rules) or self._store.exists())

    def apply(self, rules: Sequence[Rule]) -> None:
        self._rules = rules
        self._run_if(bool(rules))

    def show(self, spectrum: StreamSpectrum) -> None:
        if self._thread.ident:
            self._spectra.append(spectrum)
            self._wake.set()

    def close(self) -> None:
        with self._lock:
            self._may_start, self._is_closing = False, True
        self._wake.set()
        if self._thread.ident:
            self._thread.join()

    def _run_if(self, is_needed: bool) -> None:
        with self._lock:
            if is_needed and self._may_start and not self._thread.ident:
                self._frames = self._pulse()[0]
                self._thread.start()

    def _live(self) -> None:
        try:
            if (data := self._store.load()) is not None:
                self._panel.restore(data)
        except ValueError as error:
            self._store.set_aside(str(error))
        for event in self._panel.latest():
            self._emit(event.pack())
        self._heard = self._ticked = time.monotonic()
        while True:
            is_last = self._is_closing
            try:
                self._turn(is_last)
            except Exception as error:
                self._log.warn("the alarms failed", f"{type(error).__name__}: {error}")
            if is_last:
                return
            self._wake.wait(_TICK)
            self._wake.clear()

    def _turn(self, is_last: bool) -> None:
        if (rules := self._rules) != self._applied:
            events, self._applied, self._is_dirty = self._panel.apply(rules), rules, True
            self._announce(events)
        while self._spectra:
            self._is_dirty = self._is_dirty or bool(rules)
            self._announce(self._panel.judge(self._spectra.popleft()))
        now, (frames, patience) = time.monotonic(), self._pulse()
        if frames != self._frames:
            self._frames, self._heard, self._has_heard = frames, now, True
        step, self._ticked = now - self._ticked, now
        self._announce(self._panel.listen(step, now - self._heard, self._has_heard, patience))
        if is_last and self.is_removed:
            self._announce(self._panel.stand_down())
        if self._is_dirty and (is_last or now - self._saved > self._interval):
            self._save()
        known, self.statuses = {s.alarm: s.state for s in self.statuses}, self._panel.statuses()
        for status in self.statuses:
            if status.state == "unusable" != known.get(status.alarm):
                self._log.warn(f"alarm {status.alarm}", status.reason)

    def _announce(self, events: list[AlarmEvent]) -> None:
        if events:
            self._save()
            self.statuses = self._panel.statuses()
        for event in events:
            self._emit(event.pack())
            level, verb = (
                (logging.WARNING, "raised") if event.event == "raise" else (logging.INFO, "cleared")
            )
            log.log(level, "%s: alarm %s %s: %s", event.stream, event.alarm, verb, event.reason)

    def _save(self) -> None:
        self._store.save(self._panel.save())
        self._saved, self._is_dirty = time.monotonic(), False
