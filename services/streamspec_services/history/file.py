"""A history that is open for recording, and stays within its limits and its disk."""

import contextlib
import logging
import math
import os
import sqlite3
import time
from collections import Counter
from collections.abc import Sequence

from streamspec_services.history import disk, retention, schema
from streamspec_services.history.retention import Retention
from streamspec_services.history.settings import HistorySettings
from streamspec_services.history.writer import Entry, Writer

log = logging.getLogger(__name__)

_HEADROOM, _MOST_HEADROOM = 0.05, 2**26  # of a file that cannot grow, kept free for new rows
_LOGGED = 2**20  # bytes in the log, past which it is emptied
_CEILING = 600.0  # seconds, after which a file that could not grow tries again
_SAID = 3600.0  # seconds between warnings of eviction


class HistoryFile:
    """Opening raises `ValueError` or `OSError`, and the methods raise `sqlite3.Error` too."""

    def __init__(self, settings: HistorySettings, counts: Counter[str]) -> None:
        self._path, self._counts = settings.file, counts
        self._ceiling, self._ceiling_ends, self._said = math.inf, 0.0, -math.inf
        self._logged = 0
        try:
            self._open(settings, self._path.exists())
        except _NoRoom:
            try:
                self._evicted(disk.evict_in_place(self._path))
                self._open(settings, False)
            except (_NoRoom, schema.Unopened, sqlite3.Error) as error:
                raise OSError(
                    f"cannot write {self._path}, or evict from it ({error.__cause__ or error}); "
                    "free a few megabytes on its disk"
                ) from None
        self._identity = self._path.stat()
        self._writer = Writer(self._database, settings.every, settings.csd)

    @property
    def is_usable(self) -> bool:
        """False if it was deleted or replaced, or its log is too small; then open it anew."""
        try:
            is_same = os.path.samestat(self._identity, self._path.stat())
            return is_same and disk.log_room(self._path) >= disk.LEAST_LOG
        except OSError:
            return False

    def add(self, entries: Sequence[Entry]) -> None:
        """On a full disk, they take the place of the oldest spectra.

        The log is emptied while most of it is unused, since evicting may need the rest.
        """
        most = min(disk.log_room(self._path) / 6, _LOGGED)
        batch, size = list[Entry](), 0
        for entry in entries:
            batch.append(entry)
            size += self._writer.size(entry)
            if size < most and entry is not entries[-1]:
                continue
            if self._logged + size > most:
                self._checkpoint()
            if retention.sizes(self._database)[0] + size > (largest := self._largest()):
                self._prune(_room(largest - size))
            self._counts.update(self._writer.add(batch))
            self._logged, batch, size = self._logged + size, [], 0

    def prune(self) -> bool:
        """One step. True if there is more to do."""
        self._checkpoint()
        is_unfinished = self._prune(_room(self._largest()))
        self._checkpoint()
        return is_unfinished

    def close(self) -> None:
        with contextlib.suppress(sqlite3.Error, OSError):
            self._checkpoint()
        self._database.close()

    def _open(self, settings: HistorySettings, needs_room: bool) -> None:
        with contextlib.ExitStack() as stack:
            try:
                if needs_room and disk.log_room(self._path) < disk.LEAST_LOG:
                    raise _NoRoom("the disk is full")
                self._database = database = schema.open_to_write(self._path)
                stack.callback(database.close)
                self.limits = Retention.of(database, keep=settings.keep, max_size=settings.max_size)
                disk.claim_log(database, self._path, self.limits.max_size)
            except (schema.Unopened, sqlite3.Error) as error:
                if disk.is_full(cause := error.__cause__ or error):
                    raise _NoRoom from cause
                if isinstance(error, sqlite3.Error):
                    raise OSError(f"cannot write {self._path}: {error}") from None
                raise
            stack.pop_all()

    def _largest(self) -> float:
        ceiling = self._ceiling if time.monotonic() < self._ceiling_ends else math.inf
        return min(disk.largest_file(self._path), ceiling)

    def _prune(self, room: float) -> bool:
        pruned = self.limits.prune(self._database, time.time(), room, self._step())
        self._evicted(pruned.evicted)
        return pruned.is_unfinished

    def _step(self) -> float:
        """Moving a page writes it, its parent and its place in the map of pages."""
        return min(disk.log_room(self._path) / 4, retention.STEP)

    def _checkpoint(self) -> None:
        """Empty the log. If the file cannot grow to take it, evict until it need not."""
        self._logged = 0
        try:
            self._database.execute("PRAGMA wal_checkpoint(PASSIVE)")
        except sqlite3.Error as error:
            if not disk.is_full(error):
                raise
            size = self._path.stat().st_size
            self._ceiling, self._ceiling_ends = size, time.monotonic() + _CEILING
            while self._prune(_room(size)) and retention.sizes(self._database)[0] > size:
                pass
            retention.shrink(self._database, max(sum(retention.sizes(self._database)) - size, 1))
            self._database.execute("PRAGMA wal_checkpoint(PASSIVE)")

    def _evicted(self, count: int) -> None:
        self._counts["evicted"] += count
        if count and time.monotonic() - self._said > _SAID:
            self._said = time.monotonic()
            log.warning("history: the disk is full, so the oldest spectra make way for the new")


def _room(largest: float) -> float:
    return largest - min(_HEADROOM * largest, _MOST_HEADROOM)


class _NoRoom(Exception):
    pass
