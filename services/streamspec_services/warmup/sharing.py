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
import numpy as np

from streamspec.numerics.jit import KERNELS

_LARGEST = 50_000  # entries of an argument, past which Python is slower than waiting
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
        self._thread, self._is_interpreting = threading.get_ident(), False
        self._passed: dict[str, tuple[Any, tuple[Any, ...]]] = {}

    def run(self, rehearse: Callable[[], None]) -> None:
        """Afterwards every kernel that it called is loaded, whoever compiled it."""
        kernels = list(KERNELS.values())
        for kernel in kernels:  # numba calls this for types that it has no code for
            kernel._compile_for_args = partial(self._find, kernel)
        try:
            rehearse()
        finally:
            for kernel in kernels:
                del kernel._compile_for_args
        for name, (kernel, arguments) in self._passed.items():
            self._compiled(name, kernel, arguments)

    def _find(self, kernel: Any, *arguments: Any) -> Any:
        if threading.get_ident() != self._thread:
            return type(kernel)._compile_for_args(kernel, *arguments)
        if self._is_interpreting:
            return kernel.py_func
        signature = tuple(map(numba.typeof, arguments))
        name = kernel._cache.name(signature)
        if not kernel._cache.has(signature):
            self._on_missing()
            is_small = all(getattr(argument, "size", 1) <= _LARGEST for argument in arguments)
            if is_small and not self._claims.take(name):
                self._passed[name] = kernel, arguments
                return partial(self._interpreted, name, kernel)
        return self._compiled(name, kernel, arguments)

    def _interpreted(self, name: str, kernel: Any, *arguments: Any) -> Any:
        self._is_interpreting = True
        try:
            # Python raises for some arithmetic that a kernel lets pass.
            with contextlib.suppress(Exception), np.errstate(all="ignore"):
                return kernel.py_func(*arguments)
        finally:
            self._is_interpreting = False
        return self._compiled(name, kernel, arguments)(*arguments)

    def _compiled(self, name: str, kernel: Any, arguments: tuple[Any, ...]) -> Any:
        self._claims.wait_for(name)
        try:
            return type(kernel)._compile_for_args(kernel, *arguments)
        finally:
            self._claims.release(name)


def _place(name: str) -> int:
    return zlib.crc32(name.encode()) >> 1
