"""The two threads of one stream, which start it again whenever it fails."""

import logging
import math
import threading
import time
from collections import Counter
from dataclasses import dataclass

from streamspec.transport import wire
from streamspec_services.backoff import Backoff
from streamspec_services.daemon.counters import zeros
from streamspec_services.daemon.sentry import Sentry
from streamspec_services.daemon.settings import Emit, Saving, StreamSettings
from streamspec_services.daemon.status import Readings, Report
from streamspec_services.daemon.store import KINDS, Store
from streamspec_services.daemon.stream import Stream
from streamspec_services.daemon.turns import Turns
from streamspec_services.feeds import choice, reconnecting
from streamspec_services.feeds.feed import LONGEST_READ, POLL, CannotGoOn, Loss
from streamspec_services.sensors.fault import Condition
from streamspec_services.warmup import ahead, notice

log = logging.getLogger(__name__)

_FIRST_WAIT, _LONGEST_WAIT = 1.0, 60.0  # seconds
_SUSPECT = 3  # failures in a row with no spectrum, after which the checkpoint is blamed
_NAP = 2.0  # seconds after which a stream with no spectrum due looks whether a checkpoint is
_TURNS = Turns()  # one for the process, as the GIL is


@dataclass
class _Attempt:
    stream: Stream
    stop: threading.Event
    over: bool = False  # no more blocks will come
    refusal: str = ""
    fault: Exception | None = None
    taking_since: float = math.inf


class Runner:
    """It waits for the runner that it replaces, and takes over its state and its counters."""

    def __init__(
        self, settings: StreamSettings, saving: Saving | None, emit: Emit, before: "Runner | None"
    ) -> None:
        self.settings, self._saving, self._emit = settings, saving, emit
        self._counters: Counter[str] = before._counters if before else zeros()
        folder, lease = (saving.folder, saving.lease) if saving else (None, None)
        self._stores: list[Store] = (
            before._stores
            if before
            else [Store(folder, settings.name, self._counters, kind, lease) for kind in KINDS]
        )
        self._store, alarms = self._stores
        self._readings = Readings()
        self.sentry = Sentry(settings, saving, alarms, emit, self._pulse)
        self._attempt: _Attempt | None = None
        self._state, self._error, self._published_at = "starting", "", 0.0
        self._stop, self._before = threading.Event(), before
        self._solving_since = math.inf
        self._writer: threading.Thread | None = None
        self._thread: threading.Thread = threading.Thread(target=self._live, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()
        if attempt := self._attempt:
            attempt.stream.wake()

    def join(self, seconds: float) -> bool:
        self._thread.join(max(seconds, 0))
        return not self._thread.is_alive()

    @property
    def busy_since(self) -> float:
        """When the solve or the block in hand began, here or in the runner that this waits for."""
        attempt, before = self._attempt, self._before
        return min(
            self._solving_since,
            attempt.taking_since if attempt else math.inf,
            before.busy_since if before else math.inf,
        )

    def report(self) -> Report:
        self.sentry.tend()
        stream = self._attempt.stream if self._attempt else None
        return Report(
            "silent" if stream and self._state != "ended" and stream.is_silent() else self._state,
            self._error,
            stream.run if stream else "",
            stream.position if stream else 0,
            self._published_at or None,
            self._store.saved_at,
            dict(self._counters),
            self.settings.interval,
            self.sentry.statuses,
            self._readings,
        )

    def _pulse(self) -> tuple[int, float | None, Condition]:
        attempt, frames = self._attempt, self._counters["frames_used"]
        if attempt is None:
            return frames, None, Condition()
        return frames, attempt.stream.patience, attempt.stream.condition

    def _live(self) -> None:
        if self._before:
            self._before._thread.join()
            self._before = None
        notice.tell_of_compiling(log.info)
        ahead.for_streams(self._stop)
        self.sentry.start()
        try:
            self._persist()
        finally:
            self.sentry.close()

    def _persist(self) -> None:
        waits, fruitless = Backoff(_FIRST_WAIT, _LONGEST_WAIT), 0
        while not self._stop.is_set():
            published = self._counters["published"]
            try:
                if not (refusal := self._serve()):
                    return
                self._state, self._error = "refused", refusal
                if not self._stop.wait(2 * POLL):  # a daemon of one stream ends, and says it itself
                    log.error("%s: %s", self.settings.name, refusal)
            except Exception as error:
                self._state, self._error = "crashed", f"{type(error).__name__}: {error}"[:500]
                self._counters["crashes"] += 1
                log.exception("%s: the stream failed, and will start again", self.settings.name)
                fruitless = fruitless + 1 if self._counters["published"] == published else 0
                if fruitless >= _SUSPECT and self._attempt and self._attempt.stream.is_restored:
                    self._store.set_aside("the stream keeps failing with it")
            finally:
                if self._attempt:
                    self._attempt.stop.set()
            self._attempt = None
            self._stop.wait(waits.next(self._counters["published"] > published))

    def _serve(self) -> str:
        """Until stopped or the feed ends. Returns why the feed does not suit, if it does not."""
        stream = Stream(self.settings, self._store, self._counters)
        self._attempt = attempt = _Attempt(stream, threading.Event())
        self._state = self._state if self._error else "waiting"  # only a spectrum clears a fault
        ingest = threading.Thread(target=self._ingest, args=(attempt,), daemon=True)
        ingest.start()
        saved = stream.position, time.monotonic()
        nap = min(_NAP, max(self._saving.interval, POLL)) if self._saving else _NAP
        while not self._stop.is_set():
            over = attempt.over  # read first, so that the last spectrum is not left behind
            if stream.is_due(0 if over else nap):
                self._publish(stream)
            elif over:
                break
            due = self._saving and time.monotonic() - saved[1] > self._saving.interval
            if (
                due
                and stream.position != saved[0]
                and not (self._writer and self._writer.is_alive())
            ):
                saved = stream.position, time.monotonic()
                self._save_meanwhile(stream.checkpoint())
        attempt.stop.set()
        ingest.join(2 * LONGEST_READ)  # or it would take blocks that are meant for its successor
        if self._writer:
            self._writer.join()
        if attempt.fault:
            raise attempt.fault
        if data := stream.checkpoint():
            self._store.save(data)
        if attempt.over and not attempt.refusal:
            self.sentry.close()  # the daemon may end as soon as it is told
            self._state = "ended"
        return attempt.refusal

    def _publish(self, stream: Stream) -> None:
        with _TURNS.take():
            self._solving_since = time.monotonic()
            try:
                spectrum = None if self._stop.is_set() else stream.next_spectrum()
            finally:
                self._solving_since = math.inf
        if spectrum:
            self._emit(wire.pack_spectrum(spectrum, self.settings.csd))
            self.sentry.show(spectrum)
            self._readings = Readings.of(spectrum)
            self._published_at, status = time.time(), spectrum.health.status
            self._state, self._error = "flat" if status == "silent" else status, ""

    def _save_meanwhile(self, data: bytes | None) -> None:
        """In a thread, so that a slow disk holds up no spectrum."""
        if data:
            self._writer = threading.Thread(target=self._store.save, args=(data,), daemon=True)
            self._writer.start()

    def _ingest(self, attempt: _Attempt) -> None:
        stream, source = attempt.stream, choice.describe(self.settings.feed)
        can_wait = self.settings.feed.speed > 1  # so a hurried recording skips no spectrum
        try:
            feed = choice.open_feed(self.settings.feed)
            for event in reconnecting.events(feed, f"{self.settings.name}: {source}", attempt.stop):
                if isinstance(event, wire.WireError):
                    stream.reject(event)
                    continue
                if isinstance(event, Loss):
                    stream.lose(event)
                    continue
                attempt.taking_since = time.monotonic()
                stream.take(event)
                attempt.taking_since = math.inf
                while can_wait and not (stream.wait_for_solver(POLL) or attempt.stop.is_set()):
                    pass
            if not (attempt.stop.is_set() or stream.has_heard):
                raise ValueError(f"{source} ended before its first frame")
        except CannotGoOn as error:
            attempt.refusal = str(error)
        except ValueError as error:
            # Once frames have been taken, the settings are not at fault.
            attempt.refusal, attempt.fault = ("", error) if stream.has_heard else (str(error), None)
        except Exception as error:
            attempt.fault = error
        attempt.over, attempt.taking_since = True, math.inf
        stream.wake()
