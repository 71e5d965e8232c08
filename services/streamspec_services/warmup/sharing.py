"""Several processes run one rehearsal, and each compiles the kernels that it reaches first.

A kernel's types are known only once those before it have run. So a process that finds one claimed
runs it as Python, and goes on to the next. A rehearsal's results are thrown away.
"""

import contextlib
import errno
import fcntl
import threading
import time
import zlib
from collections.abc import Callable
from functools import partial
from typing import IO, Any

import numba

from streamspec_services.warmup.interpreting import Interpreter, are_small, compiled, finding

_PATIENCE, _POLL = 30.0, 0.01  # seconds; the claim may be that of a suspended process


class Claims:
    """Each is a lock on one byte of a file, so it ends with its process."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def take(self, name: str) -> bool:
        try:
            fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, _place(name))
        except OSError as error:
            return error.errno not in (errno.EACCES, errno.EAGAIN)  # the disk may have no locks
        return True

    def wait_for(self, name: str) -> None:
        deadline = time.monotonic() + _PATIENCE
        while not self.take(name) and time.monotonic() < deadline:
            time.sleep(_POLL)

    def release(self, name: str) -> None:
        with contextlib.suppress(OSError):
            fcntl.lockf(self._file, fcntl.LOCK_UN, 1, _place(name))


class Share:
    """One thread's part. `on_missing` is called whenever the cache lacks a kernel."""

    def __init__(self, claims: Claims, on_missing: Callable[[], None] = lambda: None) -> None:
        self._claims, self._on_missing = claims, on_missing
        self._thread, self._interpreter = threading.get_ident(), Interpreter()
        self._passed: dict[str, tuple[Any, tuple[Any, ...]]] = {}

    def run(self, rehearse: Callable[[], None]) -> None:
        """Afterwards every kernel that it called is loaded, whoever compiled it."""
        with finding(self._find):
            rehearse()
        for name, (kernel, arguments) in self._passed.items():
            self._compiled(name, kernel, arguments)

    def _find(self, kernel: Any, *arguments: Any) -> Any:
        if threading.get_ident() != self._thread:
            return compiled(kernel, *arguments)
        if self._interpreter.is_running:
            return kernel.py_func
        signature = tuple(map(numba.typeof, arguments))
        name = kernel._cache.name(signature)
        if not kernel._cache.has(signature):
            self._on_missing()
            if are_small(arguments) and not self._claims.take(name):
                self._passed[name] = kernel, arguments
                return partial(self._interpreter.run, kernel)
        return self._compiled(name, kernel, arguments)

    def _compiled(self, name: str, kernel: Any, arguments: tuple[Any, ...]) -> Any:
        self._claims.wait_for(name)
        try:
            return compiled(kernel, *arguments)
        finally:
            self._claims.release(name)


def _place(name: str) -> int:
    return zlib.crc32(name.encode()) >> 1
