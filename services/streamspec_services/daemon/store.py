"""A stream's checkpoints on disk, and the lock on the folder that holds them."""

import contextlib
import logging
import os
import secrets
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from streamspec.base import state
from streamspec_services import locks
from streamspec_services.daemon.throttle import ThrottledLog
from streamspec_services.ops import system

log = logging.getLogger(__name__)

KINDS = ("state", "alarms")  # apart, so that a stream that starts afresh keeps its alarms

_PATIENCE = 2.0  # seconds for a killed daemon's workers to go


@contextlib.contextmanager
def lock(folder: Path) -> Iterator[int | None]:
    """Hold the folder. Gives a descriptor that holds it for as long as any process has it open.

    Where a folder cannot be locked, this process alone holds a file in it, and gives None.
    """
    with contextlib.ExitStack() as stack:
        try:
            folder.mkdir(0o700, parents=True, exist_ok=True)
            descriptor = system.open_folder(folder) if locks.fcntl else None
            holder = locks.hold_file(folder / ".lock", _PATIENCE) if descriptor is None else None
        except OSError as error:
            raise ValueError(f"cannot keep state in {folder}: {error.strerror}") from None
        if holder:
            stack.callback(holder.close)
        if descriptor is not None:
            stack.callback(os.close, descriptor)
        if not (holder if descriptor is None else locks.acquire(descriptor, _PATIENCE)):
            raise OSError(
                f"another daemon is using the state folder {folder}, or one of its workers is"
            )
        yield descriptor


class Store:
    """With no folder, a checkpoint only passes from a stream to the one that replaces it."""

    def __init__(
        self,
        folder: Path | None,
        name: str,
        counters: Counter[str],
        kind: str = "state",
        lease: Path | None = None,
    ) -> None:
        self._path, self._lease = folder / f"{name}.{kind}" if folder else None, lease
        self._is_main, name = kind == "state", name if kind == "state" else f"{name}'s {kind}"
        self._name, self._counters, self._log = name, counters, ThrottledLog(name)
        self._held: bytes | None = None  # the newest, if it is not on disk
        self._blocked = ""  # why the file must be set aside before it is replaced
        self.saved_at: float | None = None

    @classmethod
    def of_site(cls, stem: Path | None, kind: str) -> "Store":
        """One of the site's own files, `STEM.KIND`."""
        return cls(stem and stem.parent, stem.name if stem else "site", Counter(), kind)

    def exists(self) -> bool:
        return self._held is not None or bool(self._path and os.path.lexists(self._path))

    def load(self) -> bytes | None:
        if self._held is not None or self._path is None or self._blocked:
            return self._held
        try:
            if not self._path.exists():
                return None
            if not self._path.is_file() or self._path.stat().st_size > state.MAX_BYTES:
                raise OSError(0, "it is too large, or not a file")
            return self._path.read_bytes()
        except OSError as error:
            self.set_aside(f"it cannot be read: {error.strerror}")
            return None

    def save(self, data: bytes) -> None:
        """A failure is logged and counted, and leaves the last checkpoint as it was."""
        self._held = data
        if self._path is None:
            return
        try:
            if self._blocked:
                self._move(self._path)
            self._path.parent.mkdir(0o700, parents=True, exist_ok=True)
            _replace(self._path, data, self._lease or self._path.parent)
        except OSError as error:
            self._counters["checkpoint_failures"] += 1
            self._log.warn("cannot write a checkpoint", error)
        else:
            self._held, self.saved_at = None, time.time()
            self._counters["checkpoints"] += self._is_main

    def set_aside(self, reason: str) -> None:
        self._held, self._blocked = None, reason
        self._counters["checkpoints_set_aside"] += self._path is not None
        try:
            self._move(self._path)
        except OSError as error:
            self._log.warn(f"cannot use the checkpoint ({reason}), or set it aside", error)

    def _move(self, path: Path | None) -> None:
        kept = ""
        if self._lease:
            self._lease.stat()  # or the file is its successor's
        if path and os.path.lexists(path):
            stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
            aside = path.with_name(f"{path.name}.{stamp}.{secrets.token_hex(4)}.aside")
            kept = f"; it is set aside as {path.rename(aside).name}"
        log.warning(
            "%s: starting afresh, since the checkpoint does not fit: %s%s",
            self._name,
            self._blocked,
            kept,
        )
        self._blocked = ""


def _replace(path: Path, data: bytes, drafts: Path) -> None:
    """Whatever happens, the path holds all of the old data or all of the new."""
    draft = drafts / f"{path.name}.partial"
    try:
        draft.unlink(missing_ok=True)
        descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL | system.BINARY, 0o600)
        try:
            rest = memoryview(data)
            while rest:
                rest = rest[os.write(descriptor, rest) :]
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
        os.replace(draft, path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise
    if (folder := system.open_folder(path.parent)) is not None:
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
