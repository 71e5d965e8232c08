"""Locks between processes. Each ends with its holders, however they end."""

import contextlib
import sqlite3
import time
from pathlib import Path

from streamspec_services.ops.system import optional_module

fcntl = optional_module("fcntl")


def acquire(descriptor: int, seconds: float) -> bool:
    """Lock an open folder, which leaves no file behind. It needs `fcntl`.

    False if another process holds it for all of this time.
    """
    deadline = time.monotonic() + seconds
    while fcntl and time.monotonic() < deadline:
        with contextlib.suppress(BlockingIOError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        time.sleep(0.01)
    return False


def hold_file(path: Path, seconds: float) -> sqlite3.Connection | None:
    """Lock an empty file on any system, until the result is closed. SQLite does the locking.

    None if another holds it for all of this time. Raises `OSError` if it cannot be locked at all.
    """
    try:
        with contextlib.ExitStack() as stack:
            holder = sqlite3.connect(path, seconds, isolation_level=None, check_same_thread=False)
            stack.callback(holder.close)
            holder.execute("PRAGMA journal_mode = OFF")
            holder.execute("BEGIN EXCLUSIVE")
            stack.pop_all()
    except sqlite3.Error as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            return None
        raise OSError(0, f"{path.name} cannot be locked: {error}") from None
    return holder
