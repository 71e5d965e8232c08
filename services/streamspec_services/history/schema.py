"""The tables, and opening a file that holds them."""

import contextlib
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path

VERSION = 2  # a change to the tables needs a new one, and a migration

_APPLICATION = 0x53537063  # marks the file as ours
_BUSY = 5.0  # seconds to wait for another writer
_FIRST_TABLES = """
CREATE TABLE settings (name TEXT PRIMARY KEY, value REAL NOT NULL);
CREATE TABLE spectra (
    id INTEGER PRIMARY KEY, stream TEXT NOT NULL, time REAL NOT NULL, received REAL NOT NULL,
    run TEXT NOT NULL, seq INTEGER NOT NULL, frames INTEGER NOT NULL,
    status TEXT NOT NULL, health TEXT NOT NULL
);
CREATE INDEX spectra_by_time ON spectra (stream, time);
CREATE TABLE layouts (
    id INTEGER PRIMARY KEY, digest BLOB NOT NULL UNIQUE, fs REAL NOT NULL,
    low REAL NOT NULL, high REAL NOT NULL, channels TEXT NOT NULL, units TEXT NOT NULL,
    freqs BLOB NOT NULL
);
CREATE TABLE densities (
    spectrum INTEGER PRIMARY KEY REFERENCES spectra ON DELETE CASCADE,
    stream TEXT NOT NULL, time REAL NOT NULL, layout INTEGER NOT NULL REFERENCES layouts,
    psd BLOB NOT NULL, csd BLOB
);
CREATE INDEX densities_by_time ON densities (stream, time, layout);
CREATE TABLE peaks (
    spectrum INTEGER NOT NULL REFERENCES spectra ON DELETE CASCADE,
    stream TEXT NOT NULL, time REAL NOT NULL, id INTEGER NOT NULL,
    frequency REAL NOT NULL, frequency_error REAL, damping REAL, damping_error REAL,
    power REAL NOT NULL, largest_in TEXT NOT NULL, shape BLOB NOT NULL
);
CREATE INDEX peaks_by_spectrum ON peaks (spectrum);
CREATE TABLE alarms (
    stream TEXT NOT NULL, run TEXT NOT NULL, seq INTEGER NOT NULL, time REAL NOT NULL,
    alarm TEXT NOT NULL, kind TEXT NOT NULL, event TEXT NOT NULL, reason TEXT NOT NULL,
    value REAL, threshold REAL, unit TEXT NOT NULL, received REAL NOT NULL
);
CREATE INDEX alarms_by_time ON alarms (stream, time);
CREATE INDEX alarms_by_name ON alarms (stream, alarm);
CREATE INDEX alarms_by_age ON alarms (received);
CREATE TABLE missed (
    stream TEXT NOT NULL, kind TEXT NOT NULL, since REAL, until REAL NOT NULL,
    count INTEGER NOT NULL, exact INTEGER NOT NULL, received REAL NOT NULL
);
CREATE INDEX missed_by_time ON missed (stream, until);
CREATE INDEX missed_by_age ON missed (received);
CREATE TABLE runs (
    stream TEXT NOT NULL, kind TEXT NOT NULL, run TEXT NOT NULL,
    seq INTEGER NOT NULL, time REAL NOT NULL, PRIMARY KEY (stream, kind, run)
)
"""
# From each version to the next. A new file takes them all too, so it is the same as an old one.
# They rewrite no row, and so take no longer on a large file.
_MIGRATIONS = {
    1: """
ALTER TABLE peaks ADD COLUMN kind TEXT;
ALTER TABLE peaks ADD COLUMN spread REAL;
ALTER TABLE peaks ADD COLUMN amplitude REAL;
ALTER TABLE peaks ADD COLUMN amplitude_error REAL;
ALTER TABLE densities ADD COLUMN log_worth BLOB;
CREATE TABLE families (
    spectrum INTEGER NOT NULL REFERENCES spectra ON DELETE CASCADE,
    stream TEXT NOT NULL, time REAL NOT NULL, kind TEXT NOT NULL,
    spacing REAL NOT NULL, spacing_error REAL, carrier REAL NOT NULL,
    power REAL, peaks TEXT NOT NULL
);
CREATE INDEX families_by_spectrum ON families (spectrum)
"""
}


def open_to_write(path: Path) -> sqlite3.Connection:
    """Creates or migrates the file if need be. A foreign or a later file is left untouched."""
    with _connecting(path, "rwc") as database:
        if _is_blank(database):
            database.execute("PRAGMA auto_vacuum = INCREMENTAL")
            with transaction(database):
                if _is_blank(database):  # or another recorder was quicker
                    _execute(database, _FIRST_TABLES)
                    database.execute(f"PRAGMA application_id = {_APPLICATION}")
                    _migrate(database, 1)
        _check(database, path)
        if version_of(database) < VERSION:
            with transaction(database):
                _check(database, path)  # again, since another recorder may have been quicker
                _migrate(database, version_of(database))
        for pragma in (
            "journal_mode = WAL",  # so that readers and the recorder never wait for each other
            "synchronous = FULL",
            "foreign_keys = ON",
            f"journal_size_limit = {2**24}",
        ):
            database.execute(f"PRAGMA {pragma}")
    return database


def open_to_read(path: Path) -> sqlite3.Connection:
    """A file of an earlier version stays as it is."""
    if not path.exists():
        raise ValueError(f"there is no history {path}; `streamspec record` makes one")
    # SQLite would make a write-ahead log beside the file. With none there, nobody is recording.
    target = path.resolve()
    is_shelved = not os.access(target.parent, os.W_OK) and not Path(f"{target}-wal").exists()
    with _connecting(path, "ro&immutable=1" if is_shelved else "ro") as database:
        _check(database, path)
    return database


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
    try:
        with contextlib.ExitStack() as stack:
            address = f"{path.absolute().as_uri()}?mode={mode}"
            database = sqlite3.connect(address, _BUSY, isolation_level=None, uri=True)
            stack.callback(database.close)
            yield database
            stack.pop_all()
    except sqlite3.Error as error:
        hint = f"; there is no folder {path.parent}" * (not path.parent.is_dir())
        raise ValueError(f"cannot use {path} as a history: {error}{hint}") from None


def _is_blank(database: sqlite3.Connection) -> bool:
    return not database.execute("SELECT 1 FROM sqlite_master").fetchone()


def _execute(database: sqlite3.Connection, script: str) -> None:
    """`executescript` would end the transaction."""
    for statement in script.split(";"):
        database.execute(statement)


def _migrate(database: sqlite3.Connection, version: int) -> None:
    for step in range(version, VERSION):
        _execute(database, _MIGRATIONS[step])
    database.execute(f"PRAGMA user_version = {VERSION}")


def _check(database: sqlite3.Connection, path: Path) -> None:
    (mark,), version = database.execute("PRAGMA application_id").fetchone(), version_of(database)
    if mark != _APPLICATION:
        raise ValueError(f"{path} is not a history that `streamspec record` made")
    if not 1 <= version <= VERSION:
        raise ValueError(
            f"{path} has schema version {version}, and this release reads 1 to {VERSION}"
        )
