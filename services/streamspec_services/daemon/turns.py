"""Solves take turns, since dozens at once would spend their time passing the GIL around."""

import contextlib
import threading
import time
from collections.abc import Iterator

_LONGEST = 0.25  # seconds that one solve can keep the next waiting


class Turns:
    def __init__(self) -> None:
        self._queue = threading.Lock()
        self._done, self._began = threading.Event(), -_LONGEST
        self._done.set()

    @contextlib.contextmanager
    def take(self) -> Iterator[None]:
        with self._queue:
            self._done.wait(self._began + _LONGEST - time.monotonic())
            self._done, self._began = (done := threading.Event()), time.monotonic()
        try:
            yield
        finally:
            done.set()
