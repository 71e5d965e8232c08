"""Deleting the oldest rows. Age counts from their arrival, since a replay's own times are old."""

import math
import sqlite3
from dataclasses import asdict, dataclass

from streamspec_services.history.schema import transaction

_AT_ONCE = 2**25  # bytes in one transaction, so that recording goes on between them
_SLACK = 0.1  # the share of free pages past which the file is made smaller


@dataclass(frozen=True)
class Retention:
    keep: float = 30 * 86_400.0  # seconds
    max_size: float = 10.0 * 2**30  # bytes

    @classmethod
    def of(cls, database: sqlite3.Connection, **given: float | None) -> "Retention":
        """The file remembers its limits, so that a forgotten option deletes nothing."""
        with transaction(database):
            stored = dict(database.execute("SELECT name, value FROM settings"))
            limits = {
                name: given.get(name) or stored.get(name, default)
                for name, default in asdict(cls()).items()
            }
            database.executemany("REPLACE INTO settings VALUES (?, ?)", limits.items())
        return cls(**limits)

    def prune(self, database: sqlite3.Connection, now: float) -> bool:
        """One step. True if there is more to do."""
        cutoff, (start, free) = now - self.keep, _bytes(database)
        with transaction(database):
            while (used := _bytes(database)[0]) > start - _AT_ONCE:
                row = database.execute(
                    "SELECT id, received FROM spectra ORDER BY id LIMIT 1"
                ).fetchone()
                if row and (row[1] < cutoff or used > self.max_size):
                    database.execute("DELETE FROM spectra WHERE id = ?", row[:1])
                    continue
                # These go for size only once no spectrum is left.
                _prune_small(database, math.inf if used > self.max_size else cutoff)
                break
        if free > _SLACK * start:
            # With `execute`, it would free just one page.
            database.executescript("PRAGMA incremental_vacuum(8192)")
        return used <= start - _AT_ONCE


def _prune_small(database: sqlite3.Connection, cutoff: float) -> None:
    """An alarm's last event stays, since it says whether that is raised."""
    later = "SELECT 1 FROM alarms WHERE stream = t.stream AND alarm = t.alarm AND rowid > t.rowid"
    for table, condition in (("missed", "1"), ("alarms", f"EXISTS ({later})")):
        database.execute(
            f"DELETE FROM {table} WHERE rowid IN "
            f"(SELECT rowid FROM {table} AS t WHERE received < ? AND {condition} LIMIT 1000)",
            (cutoff,),
        )


def _bytes(database: sqlite3.Connection) -> tuple[int, int]:
    """In use, and free."""
    pages, free, size = (
        database.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("page_count", "freelist_count", "page_size")
    )
    return (pages - free) * size, free * size
