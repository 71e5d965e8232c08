"""The recorder's loop: gather for a moment, commit, and prune."""

import logging
import sqlite3
import threading
import time
from collections.abc import Iterator

from streamspec import StreamSpectrum
from streamspec.spectrum.result import has_csd
from streamspec.transport.notices import AlarmEvent
from streamspec_services.daemon.throttle import ThrottledLog
from streamspec_services.history.retention import Retention
from streamspec_services.history.writer import Entry, Writer
from streamspec_services.listening import Heard

log = logging.getLogger(__name__)

_GATHER = 0.25  # seconds for which a message may wait to be committed
_GATHER_BYTES = 2**25
_PRUNE = 1.0  # seconds
_QUIET = 10.0
_KEPT_EVENTS = 10_000  # while the file cannot be written


class Recorder:
    def __init__(self, database: sqlite3.Connection, writer: Writer, retention: Retention) -> None:
        self._database, self._writer, self._retention = database, writer, retention
        self._log = ThrottledLog("history")
        self._entries: list[Entry] = []
        self._bytes = 0
        self._heard, self._state = time.monotonic(), ""

    def run(self, messages: Iterator[Heard | None], stop: threading.Event) -> None:
        committed = pruned = 0.0
        while not stop.is_set():
            self._take(next(messages))
            if time.monotonic() - committed > _GATHER or self._bytes > _GATHER_BYTES:
                self._commit()
                if time.monotonic() - pruned > _PRUNE and not self._prune():
                    pruned = time.monotonic()
                committed = time.monotonic()
        self._commit()

    def _take(self, message: Heard | None) -> None:
        if message is None:
            if self._state != "away" and time.monotonic() - self._heard > _QUIET:
                log.warning("nothing comes, so waiting; are the endpoint, --name and keys right?")
                self._state = "away"
            return
        if self._state != "receiving":
            log.info("receiving")
        self._heard, self._state = time.monotonic(), "receiving"
        if isinstance(message, StreamSpectrum | AlarmEvent):
            self._entries.append((message, time.time()))
        if isinstance(message, StreamSpectrum):
            self._bytes += message.psd.nbytes + message.csd.nbytes * has_csd(message)

    def _commit(self) -> None:
        entries, self._entries, self._bytes = self._entries, [], 0
        try:
            if entries:
                self._writer.add(entries)
        except sqlite3.Error as error:
            self._log.warn("cannot write, so spectra will be recorded as missed", error)
            events = [entry for entry in entries if not isinstance(entry[0], StreamSpectrum)]
            self._entries = events[-_KEPT_EVENTS:]

    def _prune(self) -> bool:
        try:
            return self._retention.prune(self._database, time.time())
        except sqlite3.Error as error:
            self._log.warn("cannot delete what is old", error)
            return False
