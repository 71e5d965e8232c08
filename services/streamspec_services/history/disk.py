"""Living with a disk that fills.

SQLite needs room in its write-ahead log even to delete, and can empty that log only once the file
has taken the log's new pages. So the log's room is claimed in advance, and the file stops growing
before the disk is full.
"""

import contextlib
import shutil
import sqlite3
from pathlib import Path

from streamspec_services.history import retention, schema

LEAST_LOG = 2**18  # bytes; 64 pages hold a small message's rows and their indices

_LOG = 2**23  # several seconds of a large site's rows
_MARGIN = 2**26  # left for checkpoints and logs, or a quarter of the file's size if that is less


def is_full(error: BaseException | None) -> bool:
    """A quota, or a limit on a file's size, shows as a failed write."""
    code = getattr(error, "sqlite_errorcode", None)
    return code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMSIZE)


def largest_file(path: Path) -> int:
    """The size that the file may reach. It never gives way to others, who could take it all."""
    size = _size(path)
    return size + max(_free(path) - min(_MARGIN, size // 4), 0)


def log_room(path: Path) -> int:
    """The bytes that the write-ahead log has or can get."""
    return _size(schema.beside(path, "wal")) + _free(path)


def claim_log(database: sqlite3.Connection, path: Path, max_size: float) -> None:
    """SQLite ignores what follows the log's last good frame, and writes over it."""
    log, room = schema.beside(path, "wal"), log_room(path)
    wanted = int(min(_LOG, max(min(room / 4, max_size / 4), min(2 * LEAST_LOG, room / 2))))
    if _size(log) < wanted:
        # The transaction keeps any other writer out.
        with schema.transaction(database), contextlib.suppress(OSError), log.open("ab") as file:
            file.write(bytes(max(wanted - file.tell(), 0)))


def evict_in_place(path: Path) -> int:
    """Free enough for a log, by the oldest spectra. Returns how many went.

    With no room for a journal, a crash during this one small write could damage the file.
    """
    with contextlib.closing(schema.open_in_place(path)) as database:
        wanted, count = 4 * LEAST_LOG, 0
        with schema.transaction(database):
            while retention.sizes(database)[1] < wanted and (
                database.execute(
                    "DELETE FROM spectra WHERE id = (SELECT min(id) FROM spectra)"
                ).rowcount
            ):
                count += 1
        retention.shrink(database, wanted)
    return count


def _free(path: Path) -> int:
    return shutil.disk_usage(path.resolve().parent).free


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0
