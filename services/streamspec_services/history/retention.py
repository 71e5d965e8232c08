"""Deleting the oldest rows. Age counts from their arrival, since a replay's own times are old."""

import math
import sqlite3
from dataclasses import asdict, dataclass

from streamspec_services.history.schema import transaction

STEP = 2**25  # bytes in one transaction at most, so that recording goes on between them

_SLACK = 0.1  # the share of free pages past which the file is made smaller


@dataclass(frozen=True)
class Pruned:
    is_unfinished: bool
    evicted: int  # spectra that went for want of room on the disk, and for no limit of the user's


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
            if limits != stored:
                database.executemany("REPLACE INTO settings VALUES (?, ?)", limits.items())
        return cls(**limits)

    def prune(
        self, database: sqlite3.Connection, now: float, room: float = math.inf, step: float = STEP
    ) -> Pruned:
        """One step of so many bytes. Only spectra go for want of `room`."""
        cutoff, (start, free), evicted = now - self.keep, sizes(database), 0
        with transaction(database):
            while (used := sizes(database)[0]) > start - step:
                row = database.execute(
                    "SELECT id, received FROM spectra ORDER BY id LIMIT 1"
                ).fetchone()
                is_due = row and (row[1] < cutoff or used > self.max_size)
                if is_due or (row and used > room):
                    database.execute("DELETE FROM spectra WHERE id = ?", row[:1])
                    evicted += not is_due
                    continue
                # These go for size only once no spectrum is left.
                _prune_small(database, math.inf if used > self.max_size else cutoff)
                break
        if is_loose := free > _SLACK * start:
            shrink(database, step)
        return Pruned(used <= start - step or (is_loose and free > step), evicted)

    def __str__(self) -> str:
        days, size = self.keep / 86_400, self.max_size / 2**30
        age = f"for {days:.3g} days" if math.isfinite(days) else "for ever"
        return f"{age}, " + (f"in at most {size:.3g} GiB" if math.isfinite(size) else "at any size")


def sizes(database: sqlite3.Connection) -> tuple[int, int]:
    """The bytes in use, and those in free pages."""
    pages, free, size = (
        database.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("page_count", "freelist_count", "page_size")
    )
    return (pages - free) * size, free * size


def shrink(database: sqlite3.Connection, most: float) -> None:
    """Give up to so many bytes of free pages back to the disk."""
    pages = math.ceil(most / database.execute("PRAGMA page_size").fetchone()[0])
    database.executescript(f"PRAGMA incremental_vacuum({pages})")  # `execute` would free just one


def _prune_small(database: sqlite3.Connection, cutoff: float) -> None:
    """An alarm's last event stays, since it says whether that is raised."""
    later = "SELECT 1 FROM alarms WHERE stream = t.stream AND alarm = t.alarm AND rowid > t.rowid"
    conditions = dict.fromkeys(("missed", "steps", "actions"), "1")
    for table, condition in (conditions | {"alarms": f"EXISTS ({later})"}).items():
        database.execute(
            f"DELETE FROM {table} WHERE rowid IN "
            f"(SELECT rowid FROM {table} AS t WHERE received < ? AND {condition} LIMIT 1000)",
            (cutoff,),
        )
