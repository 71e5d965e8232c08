"""The tables, and opening a file that holds them."""

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path

VERSION = 1  # a change to the tables needs a new one, and a migration

_APPLICATION = 0x53537063  # marks the file as ours
_BUSY = 5.0  # seconds to wait for another writer
_TABLES = """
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


def open_to_write(path: Path) -> sqlite3.Connection:
    """Creates the file if need be. One that is not a history of this version is left untouched."""
    with _connecting(path, "rwc") as database:
        if _is_blank(database):
            database.execute("PRAGMA auto_vacuum = INCREMENTAL")
            with transaction(database):
                if _is_blank(database):  # or another recorder was quicker
                    for statement in _TABLES.split(";"):
                        database.execute(statement)
                    database.execute(f"PRAGMA application_id = {_APPLICATION}")
                    database.execute(f"PRAGMA user_version = {VERSION}")
        _check(database, path)
        for pragma in (
            "journal_mode = WAL",  # so that readers and the recorder never wait for each other
            "synchronous = FULL",
            "foreign_keys = ON",
            f"journal_size_limit = {2**24}",
        ):
            database.execute(f"PRAGMA {pragma}")
    return database


def open_to_read(path: Path) -> sqlite3.Connection:
    if not path.exists():
        raise ValueError(f"there is no history {path}; `streamspec record` makes one")
    with _connecting(path, "ro") as database:
        _check(database, path)
    return database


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


def _check(database: sqlite3.Connection, path: Path) -> None:
    (mark,), (version,) = (
        database.execute(f"PRAGMA {name}").fetchone() for name in ("application_id", "user_version")
    )
    if mark != _APPLICATION:
        raise ValueError(f"{path} is not a history that `streamspec record` made")
    if version != VERSION:
        raise ValueError(f"{path} has schema version {version}, and this release reads {VERSION}")
