"""Names that one process at a time may hold. A claim ends with its process."""

import contextlib
import errno
import sqlite3
import time
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import IO

from streamspec_services import locks

_PATIENCE, _POLL = 30.0, 0.01  # seconds; the claim may be that of a suspended process


class Claims(ABC):
    """On a disk that has no locks, every claim is granted."""

    @abstractmethod
    def take(self, name: str) -> bool: ...

    @abstractmethod
    def release(self, name: str) -> None: ...

    def wait_for(self, name: str) -> None:
        deadline = time.monotonic() + _PATIENCE
        while not self.take(name) and time.monotonic() < deadline:
            time.sleep(_POLL)


@contextlib.contextmanager
def claims_at(path: Path) -> Iterator[Claims]:
    """Those of all who name this file. Raises `OSError` if its folder cannot be written."""
    if locks.fcntl:
        with path.open("ab") as file:
            yield _ByteClaims(file, locks.fcntl)
    else:
        with contextlib.closing(_FileClaims(path.with_suffix(".d"))) as claims:
            yield claims


class _ByteClaims(Claims):
    """Each is a lock on one byte of a file."""

    def __init__(self, file: IO[bytes], fcntl: ModuleType) -> None:
        self._file, self._fcntl = file, fcntl

    def take(self, name: str) -> bool:
        fcntl = self._fcntl
        try:
            fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, _place(name))
        except OSError as error:
            return error.errno not in (errno.EACCES, errno.EAGAIN)
        return True

    def release(self, name: str) -> None:
        with contextlib.suppress(OSError):
            self._fcntl.lockf(self._file, self._fcntl.LOCK_UN, 1, _place(name))


class _FileClaims(Claims):
    """Each is a lock on an empty file of its own."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        self._folder, self._held = folder, dict[str, sqlite3.Connection]()

    def take(self, name: str) -> bool:
        if name not in self._held:
            with contextlib.suppress(OSError):
                if not (holder := locks.hold_file(self._folder / str(_place(name)), _POLL)):
                    return False
                self._held[name] = holder
        return True

    def release(self, name: str) -> None:
        if holder := self._held.pop(name, None):
            holder.close()

    def close(self) -> None:
        for name in list(self._held):
            self.release(name)


def _place(name: str) -> int:
    return zlib.crc32(name.encode()) >> 1
