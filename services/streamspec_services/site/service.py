"""A part of the site in a thread of its own, which is started again whenever it fails."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

from streamspec_services.backoff import Backoff

log = logging.getLogger(__name__)

_FIRST_WAIT, _LONGEST_WAIT = 0.5, 30.0  # seconds
_STOPPING = 10.0


class Runs(Protocol):
    def run(self, stop: threading.Event) -> None: ...


Part = TypeVar("Part", bound=Runs)


class Service(Generic[Part]):
    """The first part is built at once, so an address that cannot be had raises here."""

    def __init__(self, name: str, build: Callable[[], Part]) -> None:
        self._name, self._build = name, build
        self.part, self.fault, self.restarts = build(), "", 0
        self._stop, self._attempt = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._live, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._attempt.set()
        self._thread.join(_STOPPING)

    def _live(self) -> None:
        waits = Backoff(_FIRST_WAIT, _LONGEST_WAIT)
        while True:
            began, said = time.monotonic(), self.fault
            try:
                self.part = self._build() if self.restarts else self.part
                self.fault = ""
                self.part.run(self._attempt)
                self.fault = "it stopped"
            except Exception as error:
                self.fault = str(error) or type(error).__name__
                if not isinstance(error, ValueError | OSError):
                    log.exception("the %s failed", self._name)
            self._attempt = threading.Event()  # a part may set its own as it ends
            if self._stop.is_set():
                return
            has_worked = time.monotonic() - began > waits.longest
            if has_worked or self.fault != said:
                log.error("the %s will start again: %s", self._name, self.fault)
            if self._stop.wait(waits.next(has_worked)):
                return
            self.restarts += 1
