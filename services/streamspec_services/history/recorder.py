"""The recorder's loop: gather for a moment, commit, and prune."""

import logging
import sqlite3
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing

from streamspec import StreamSpectrum
from streamspec.spectrum.result import has_csd
from streamspec.transport.notices import Action, AlarmEvent
from streamspec_services.daemon.throttle import ThrottledLog
from streamspec_services.history.file import HistoryFile
from streamspec_services.history.settings import HistorySettings
from streamspec_services.history.writer import Entry
from streamspec_services.listening import Heard, Source, listen

log = logging.getLogger(__name__)

_GATHER = 0.25  # seconds for which a message may wait to be committed
_GATHER_BYTES = 2**25
_PRUNE = 1.0  # seconds
_QUIET = 10.0
_DRAIN = 2.0  # for what has already come when it is stopped
_KEPT_EVENTS = 10_000  # while the file cannot be written


class Recorder:
    """Other threads may read `counts`, and `fault`, which says why nothing is being written."""

    def __init__(self, settings: HistorySettings, source: Source) -> None:
        self._settings, self._source, self._log = settings, source, ThrottledLog("history")
        self.counts, self.fault = Counter(spectra=0, events=0, failures=0, evicted=0), ""
        self._file: HistoryFile | None = None
        self._entries: list[Entry] = []
        self._bytes, self._pruned = 0, 0.0
        self._heard, self._state = time.monotonic(), ""

    def run(self, stop: threading.Event) -> None:
        """Raises `ValueError` or `OSError` only if the file cannot be opened at first."""
        with closing(listen(self._source)) as messages:
            next(messages)  # a wrong endpoint is refused before a file is made
            self._file = HistoryFile(self._settings, self.counts)
            where = self._source.endpoint, self._settings.file
            log.info("recording %s in %s, %s", *where, self._file.limits)
            try:
                self._follow(messages, stop)
            finally:
                self._close()

    def _follow(self, messages: Iterator[Heard | None], stop: threading.Event) -> None:
        committed, deadline = 0.0, None
        while deadline is None or time.monotonic() < deadline:
            if deadline is None and stop.is_set():
                deadline = time.monotonic() + _DRAIN
            self._take(message := next(messages))
            if deadline and message is None:
                break
            if time.monotonic() - committed > _GATHER or self._bytes > _GATHER_BYTES:
                self._commit()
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
        if isinstance(message, StreamSpectrum | AlarmEvent | Action):
            self._entries.append((message, time.time()))
        if isinstance(message, StreamSpectrum):
            self._bytes += message.psd.nbytes + message.csd.nbytes * has_csd(message)

    def _commit(self) -> None:
        entries, self._entries, self._bytes = self._entries, [], 0
        try:
            if self._file and not self._file.is_usable:
                self._close()
            self._file = self._file or HistoryFile(self._settings, self.counts)
            if entries:
                self._file.add(entries)
                self.fault = ""
        except (sqlite3.Error, OSError, ValueError) as error:
            self.counts["failures"] += 1
            self.fault = str(error)
            self._log.warn("cannot write, so spectra will be recorded as missed", error)
            events = [entry for entry in entries if not isinstance(entry[0], StreamSpectrum)]
            self._entries = events[-_KEPT_EVENTS:]
        try:
            if self._file and time.monotonic() - self._pruned > _PRUNE and not self._file.prune():
                self._pruned = time.monotonic()
        except (sqlite3.Error, OSError) as error:
            self._log.warn("cannot delete what is old", error)

    def _close(self) -> None:
        file, self._file = self._file, None
        if file:
            file.close()
