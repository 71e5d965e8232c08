"""Keeps one Dask task for each stream. Dask says which workers live, and retries their tasks."""

import contextlib
import logging
import queue
import threading
import time
import uuid
from collections.abc import Callable, Collection, Sequence
from importlib.metadata import version

from distributed import Client

from streamspec_services.cluster import leases
from streamspec_services.cluster.balance import Loads
from streamspec_services.cluster.collector import Collector
from streamspec_services.cluster.place import Place
from streamspec_services.cluster.protocol import Call, Ticket
from streamspec_services.cluster.task import run_stream
from streamspec_services.daemon.host import grace
from streamspec_services.daemon.settings import DaemonSettings, Emit, StreamSettings
from streamspec_services.daemon.status import Report
from streamspec_services.daemon.throttle import ThrottledLog

log = logging.getLogger(__name__)

_TURN = 0.5  # seconds
_SETTLED = 15.0  # with no change of workers or streams, after which they are evened out
_FIRST_WAIT, _LONGEST_WAIT = 0.5, 60.0
_UNHEARD = 60.0


class Fleet:
    """All that could wait on Dask or on the state folder is done in its one thread."""

    def __init__(
        self, settings: DaemonSettings, emit: Emit, connect: Callable[[], Client], collect: str
    ) -> None:
        self._saving, self._connect, self._log = settings.saving, connect, ThrottledLog("cluster")
        self._places: dict[str, Place] = {}
        self._lock = threading.Lock()  # for adding a place, and taking one away
        self._collector = collector = Collector(collect, self._places, settings.saving, emit)
        release = version("streamspec")
        self._ticket = Ticket(collector.endpoint, collector.keys, release, settings.log_format)
        try:
            self._client: Client | None = connect()
        except (ValueError, OSError):
            collector.close()
            raise
        log.info("collecting from the workers on %s", collector.endpoint)
        self._workers: Collection[str] = ()
        self._changed, self._stop = time.monotonic(), threading.Event()
        self._last: dict[str, Place] = {}
        self._thread = threading.Thread(target=self._live, daemon=True)

    def apply(self, streams: Sequence[StreamSettings]) -> None:
        wanted = {settings.name: settings for settings in streams}
        with self._lock:
            for name, settings in wanted.items():
                place = self._places.setdefault(name, Place(settings))
                place.settings = settings  # before the version, which the collector reads first
                place.version += 1
            for name, place in self._places.items():
                place.is_removed = bool(wanted) and name not in wanted
                place.is_wanted = name in wanted
                self._collector.tell(place)
            if wanted:
                self._last = {name: self._places[name] for name in wanted}
        if not self._thread.ident:
            self._thread.start()

    def reports(self) -> dict[str, Report]:
        return {name: place.as_reported() for name, place in self._last.items()}

    def close(self) -> None:
        self.apply(())
        deadline = time.monotonic() + grace(self._saving) + 3
        while self._places and self._client and time.monotonic() < deadline:
            time.sleep(0.02)
        for name in list(self._places) if self._saving else ():
            log.warning("%s: its worker does not stop it, so its last checkpoint stands", name)
        self._stop.set()
        self._thread.join(2 * _TURN)
        self._collector.close()
        if client := self._client:
            with contextlib.suppress(Exception):
                client.close(timeout=2)

    def _live(self) -> None:
        while not self._stop.is_set():
            strangers = self._strangers()
            try:
                self._client = client = self._client or self._connect()
                self._note(client.nthreads())  # after they asked, so a stranger's worker is in it
                for sender, call in strangers.items():
                    self._admit(sender, call)
                self._tend(client)
            except Exception as error:  # Dask's errors have no common base class
                self._lose(error)

    def _strangers(self) -> dict[bytes, Call]:
        """Waits a turn for the first."""
        found: dict[bytes, Call] = {}
        with contextlib.suppress(queue.Empty):
            while True:
                sender, call = self._collector.strangers.get(not found, _TURN)
                found[sender] = call
        return found

    def _note(self, workers: Collection[str]) -> None:
        for verb, changed in (
            ("joined", {*workers} - {*self._workers}),
            ("left", {*self._workers} - {*workers}),
        ):
            for worker in sorted(changed):
                log.info("the worker %s has %s", worker, verb)
                self._changed = time.monotonic()
        self._workers = workers
        if not workers:
            self._log.warn("the scheduler has no worker", "start one with `dask worker ADDRESS`")

    def _admit(self, sender: bytes, call: Call) -> None:
        place = self._places.get(call.stream)
        if not place or place.task != call.task or place.holder == sender:
            return
        if call.worker not in self._workers:  # Dask has given it up, and it does not know yet
            return
        if place.holder:
            self._bereave(place, f"its worker {place.worker} is gone")
        try:
            saving = self._saving
            place.lease = (
                leases.grant(saving.folder, call.stream, sender.decode()) if saving else None
            )
        except OSError as error:  # it will ask again
            place.fault = f"cannot write in the state folder: {error.strerror}"
            self._log.warn(place.fault, call.stream)
            return
        place.since = place.heard = self._changed = time.monotonic()
        place.worker, place.holder = call.worker, sender
        self._collector.tell(place)
        log.info("%s: running on %s", call.stream, call.worker)

    def _bereave(self, place: Place, cause: str) -> None:
        place.holder, place.fault, place.is_moving = b"", cause, False
        place.deaths += 1
        log.error("%s: %s, so it will start again", place.settings.name, cause)

    def _tend(self, client: Client) -> None:
        places, now = list(self._places.values()), time.monotonic()
        for place in places:
            if place.future and place.future.done():
                self._finish(place)
            elif place.holder and place.worker not in self._workers:
                self._bereave(place, f"its worker {place.worker} is gone")
                place.since = now
            elif (
                place.future and not place.holder and self._workers and now - place.since > _UNHEARD
            ):
                self._log.warn("a task has not reported", f"can it reach {self._ticket.endpoint}?")
            if not (place.is_wanted or place.holder):
                self._drop(place)
        if not self._workers:
            return
        idle = [p for p in places if p.is_wanted and not p.future and now >= p.not_before]
        is_settled = now - self._changed > _SETTLED and not any(p.is_moving for p in places)
        if idle:
            loads = Loads(self._workers, places)
            for place in idle:
                self._submit(client, place, loads.assign(place))
        elif is_settled and self._saving:  # with no checkpoint, a move would cost its memory
            self._changed = now
            for place in Loads(self._workers, places).surplus():
                place.is_moving = bool(place.holder)
                self._collector.tell(place)

    def _submit(self, client: Client, place: Place, worker: str) -> None:
        place.task, place.worker, place.since = uuid.uuid4().hex, worker, time.monotonic()
        place.future = client.submit(
            run_stream,
            self._ticket,
            place.settings.name,
            place.task,
            key=f"streamspec-{place.task}",
            workers=[worker],
            allow_other_workers=True,
        )

    def _finish(self, place: Place) -> None:
        """Its task has ended: as it was told to, or Dask has given up retrying it."""
        assert place.future
        future, now = place.future, time.monotonic()
        error = future.exception() if future.status == "error" else None
        if error or (place.is_wanted and not place.is_moving):
            self._bereave(place, f"its task ended: {error or future.status}"[:500])
            wait = 2 * place.wait if now - place.since < _LONGEST_WAIT else 0
            place.wait = min(max(wait, _FIRST_WAIT), _LONGEST_WAIT)
            place.not_before = now + place.wait
        place.future, place.task, place.holder, place.is_moving = None, "", b"", False
        future.release()

    def _drop(self, place: Place) -> None:
        with self._lock:
            if place.is_wanted:
                return
            del self._places[place.settings.name]
        if place.future:
            place.future.release()
        if self._saving:
            with contextlib.suppress(OSError):
                leases.revoke(self._saving.folder, place.settings.name)

    def _lose(self, error: Exception) -> None:
        """Dask's workers end with their scheduler, so all must be submitted anew."""
        self._log.warn("no scheduler, so trying again", error)
        client, self._client, self._workers = self._client, None, ()
        for place in list(self._places.values()):
            place.future, place.task, place.holder, place.is_moving = None, "", b"", False
            place.fault = "the scheduler cannot be reached"
        if client:
            with contextlib.suppress(Exception):
                client.close(timeout=2)
