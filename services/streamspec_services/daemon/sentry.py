"""The thread that runs one stream's alarms. It outlives the stream's crashes."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence

from streamspec import StreamSpectrum
from streamspec.transport.limits import Limits
from streamspec.transport.notices import AlarmEvent, AlarmStatus
from streamspec_services.alarms.panel import Panel
from streamspec_services.alarms.rule import Rule
from streamspec_services.daemon.clock import SILENCE
from streamspec_services.daemon.settings import Emit, Saving, StreamSettings
from streamspec_services.daemon.store import Store
from streamspec_services.daemon.throttle import ThrottledLog
from streamspec_services.sensors.fault import Condition
from streamspec_services.sensors.feed import FeedWatch

log = logging.getLogger(__name__)

# The frames so far, the seconds that make a silence if a block has shown that, and the sensors.
Pulse = Callable[[], tuple[int, float | None, Condition]]

_TICK = 0.25  # seconds
_QUEUED = 16  # spectra
_OUTLINES = 5.0  # seconds between looks at whether they have changed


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
        self._settings, self._store, self._emit, self._pulse = settings, store, emit, pulse
        self._panel, self._log = Panel(settings.name, settings.memory), ThrottledLog(settings.name)
        self._interval = saving.interval if saving else math.inf
        self._spectra: deque[tuple[StreamSpectrum, frozenset[str]]] = deque(maxlen=_QUEUED)
        self._wake, self._is_closing = threading.Event(), False
        self._thread = threading.Thread(target=self._live, daemon=True)
        self._lock = threading.Lock()
        self._feed: FeedWatch | None = None  # until it may start
        self._applied: Sequence[Rule] | None = None
        self._is_dirty, self._ticked, self._saved = False, time.monotonic(), time.monotonic()
        self._limits, self._outlined = Limits(settings.name, []).pack(), -math.inf
        self.is_removed = False  # its stream has been taken out of the configuration
        self.statuses: list[AlarmStatus] = []

    def start(self) -> None:
        """Once its predecessor has closed."""
        self._feed = FeedWatch(self._pulse()[0], max(SILENCE, 3 * self._settings.interval))
        self._run_if(bool(self._settings.alarms) or self._store.exists())

    def apply(self, settings: StreamSettings) -> None:
        """Of which only the alarms may have changed."""
        self._settings = settings
        self._run_if(bool(settings.alarms))

    def tend(self) -> None:
        """Call it often. A stream gets no thread until it has an alarm, or a sensor has a fault."""
        if (feed := self._feed) and not self._thread.ident:
            kinds = self._sensor_kinds()
            self._run_if(any(fault.kind in kinds for fault in self._condition(feed).faults))

    def show(self, spectrum: StreamSpectrum) -> None:
        self.tend()
        if self._thread.ident:
            self._spectra.append((spectrum, self._pulse()[2].broken))
            self._wake.set()

    def close(self) -> None:
        with self._lock:
            self._is_closing = True
        self._wake.set()
        if self._thread.ident:
            self._thread.join()

    def _run_if(self, is_needed: bool) -> None:
        with self._lock:
            if is_needed and self._feed and not (self._is_closing or self._thread.ident):
                self._thread.start()

    def _condition(self, feed: FeedWatch) -> Condition:
        frames, patience, condition = self._pulse()
        feed.note(frames, patience)
        return condition | feed.condition

    def _sensor_kinds(self) -> set[str]:
        """A `silent` alarm of the stream's own takes the place of the built-in one."""
        return {*self._settings.sensor_alarms} - {rule.kind for rule in self._settings.alarms}

    def _live(self) -> None:
        try:
            if (data := self._store.load()) is not None:
                self._panel.restore(data)
        except ValueError as error:
            self._store.set_aside(str(error))
        for event in self._panel.latest():
            self._emit(event.pack())
        self._ticked = time.monotonic()
        while self._feed:
            is_last = self._is_closing
            try:
                self._turn(self._feed, is_last)
            except Exception as error:
                self._log.warn("the alarms failed", f"{type(error).__name__}: {error}")
            if is_last:
                return
            self._wake.wait(_TICK)
            self._wake.clear()

    def _turn(self, feed: FeedWatch, is_last: bool) -> None:
        if (rules := self._settings.alarms) != self._applied:
            events, self._applied, self._is_dirty = self._panel.apply(rules), rules, True
            self._announce(events)
            self._outlined = -math.inf
        self._announce(self._panel.sense(self._condition(feed), self._sensor_kinds()))
        spectrum = None
        while self._spectra:
            self._is_dirty, (spectrum, broken) = (
                self._is_dirty or bool(rules),
                self._spectra.popleft(),
            )
            self._announce(self._panel.judge(spectrum, broken))
        step, self._ticked = time.monotonic() - self._ticked, (now := time.monotonic())
        self._announce(self._panel.listen(step, feed.quiet, feed.has_heard, feed.patience))
        if is_last and self.is_removed:
            self._announce(self._panel.stand_down())
        if self._is_dirty and (is_last or now - self._saved > self._interval):
            self._save()
        known, self.statuses = {s.alarm: s.state for s in self.statuses}, self._panel.statuses()
        for status in self.statuses:
            if status.state == "unusable" != known.get(status.alarm):
                self._log.warn(f"alarm {status.alarm}", status.reason)
        if spectrum and now - self._outlined > _OUTLINES:
            self._outline(spectrum)

    def _outline(self, spectrum: StreamSpectrum) -> None:
        self._outlined = time.monotonic()
        message = Limits(spectrum.stream, self._panel.outlines(spectrum)).pack()
        if message != self._limits:
            self._emit(message)
            self._limits = message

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
