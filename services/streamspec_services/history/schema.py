"""Opening a history, and bringing its tables up to date."""

import contextlib
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path, PurePath

from streamspec_services.history.versions import FIRST_TABLES, MIGRATIONS, VERSION

_APPLICATION = 0x53537063  # marks the file as ours
_BUSY = 5.0  # seconds to wait for another writer
_NO_LOCKS = "win32-none" if os.name == "nt" else "unix-none"  # SQLite's names for that file layer


class Unopened(ValueError):
    """SQLite could not open the file. Its error is the `__cause__`."""


def open_to_write(path: Path) -> sqlite3.Connection:
    """Creates or migrates the file if need be. A foreign or a later file is left untouched."""
    with _connecting(path, "rwc") as database:
        if _is_blank(database):
            database.execute("PRAGMA auto_vacuum = INCREMENTAL")
            with transaction(database):
                if _is_blank(database):  # or another recorder was quicker
                    _execute(database, FIRST_TABLES)
                    database.execute(f"PRAGMA application_id = {_APPLICATION}")
                    _migrate(database, 1)
        _check(database, path)
        if version_of(database) < VERSION:
            with transaction(database):
                _check(database, path)  # again, since another recorder may have been quicker
                _migrate(database, version_of(database))
        # With a write-ahead log, readers and the recorder never wait for each other.
        _prepare(database, "WAL")
    return database


def open_in_place(path: Path) -> sqlite3.Connection:
    """For a disk with no room at all. It needs no file beside it, and shuts readers out."""
    with _connecting(path, "rw") as database:
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        _check(database, path)
        _prepare(database, "MEMORY")
    return database


def open_to_read(path: Path) -> sqlite3.Connection:
    """A file of an earlier version stays as it is."""
    if not path.exists():
        raise ValueError(f"there is no history {path}; `streamspec record` makes one")
    target = path.resolve()
    log, index = beside(target, "wal"), beside(target, "shm")
    for needed in (target, log):
        if needed.exists() and not os.access(needed, os.R_OK):
            raise ValueError(f"cannot use {path} as a history: you may not read {needed.name}")
    # SQLite makes both files if they are absent, and a stranger's would shut the recorder out.
    may_write = os.access(target, os.W_OK) and os.access(target.parent, os.W_OK)
    if may_write or (log.exists() and index.exists()):
        with contextlib.suppress(Unopened), _connecting(path, "ro") as database:
            _check(database, path)
            return database
    # A recorder would have made them, so none is running, and the log's index can be in memory.
    mode = f"ro&vfs={_NO_LOCKS}" if log.exists() else "ro&immutable=1"
    with _connecting(path, mode) as database:
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        _check(database, path)
    return database


def beside(path: Path, suffix: str) -> Path:
    """The write-ahead log is "wal", and its index "shm"."""
    return Path(f"{path.resolve()}-{suffix}")


def uri_of(path: PurePath) -> str:
    """SQLite takes no host in a URI, so that of a Windows share goes into the path."""
    place = path.as_uri().removeprefix("file://")
    return f"file://{place}" if place.startswith("/") else f"file:////{place}"


def version_of(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA user_version").fetchone()[0])


@contextlib.contextmanager
def transaction(database: sqlite3.Connection) -> Iterator[None]:
    database.execute("BEGIN IMMEDIATE")
    with database:
        yield


@contextlib.contextmanager
def _connecting(path: Path, mode: str) -> Iterator[sqlite3.Connection]:
    """The connection is closed only if something fails."""
    address = f"{uri_of(path.absolute())}?mode={mode}"
    try:
        database = sqlite3.connect(address, _BUSY, isolation_level=None, uri=True)
        try:
            yield database
        except BaseException:
            database.close()
            raise
    except sqlite3.Error as error:
        hint = f"; there is no folder {path.parent}" * (not path.parent.is_dir())
        raise Unopened(f"cannot use {path} as a history: {error}{hint}") from error


def _prepare(database: sqlite3.Connection, journal: str) -> None:
    for pragma in (
        f"journal_mode = {journal}",
        "synchronous = FULL",
        "foreign_keys = ON",
        "secure_delete = OFF",  # or deleting would take as much room in the log as it frees
        f"journal_size_limit = {2**24}",
    ):
        database.execute(f"PRAGMA {pragma}")


def _is_blank(database: sqlite3.Connection) -> bool:
    return not database.execute("SELECT 1 FROM sqlite_master").fetchone()


def _execute(database: sqlite3.Connection, script: str) -> None:
    """`executescript` would end the transaction."""
    for statement in script.split(";"):
        database.execute(statement)


def _migrate(database: sqlite3.Connection, version: int) -> None:
    for step in range(version, VERSION):
        _execute(database, MIGRATIONS[step])
    database.execute(f"PRAGMA user_version = {VERSION}")


def _check(database: sqlite3.Connection, path: Path) -> None:
    (mark,), version = database.execute("PRAGMA application_id").fetchone(), version_of(database)
    if mark != _APPLICATION:
        raise ValueError(f"{path} is not a history that `streamspec record` made")
    if not 1 <= version <= VERSION:
        raise ValueError(
            f"{path} has schema version {version}, and this release reads 1 to {VERSION}"
        )
