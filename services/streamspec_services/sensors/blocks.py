"""A feed whose blocks are of the wrong shape, or cannot be read at all."""

import time

from streamspec_services.sensors.fault import Condition, Fault

_MISSHAPEN = 3  # blocks, since one may be a stray
_UNREADABLE = 5.0  # seconds with nothing good; a board prints a few lines of text as it starts
_GOOD = 10  # blocks in a row, after which the bad ones are forgotten


class BlockWatch:
    def __init__(self) -> None:
        self._misshapen = self._good = 0
        self._unreadable_since: float | None = None
        self.condition = Condition()

    def good(self) -> None:
        self._good, self._unreadable_since = self._good + 1, None
        if self._good == _GOOD:
            self._misshapen, self.condition = 0, Condition.of_feed("wrong_shape", None, True)

    def misshapen(self, error: ValueError) -> None:
        self._good, self._misshapen = 0, self._misshapen + 1
        if self._misshapen >= _MISSHAPEN:
            self._fail(f"Blocks of the wrong shape are dropped: {error}.")

    def unreadable(self, error: ValueError) -> None:
        self._unreadable_since = self._unreadable_since or time.monotonic()
        if time.monotonic() - self._unreadable_since > _UNREADABLE:
            self._good = 0
            self._fail(f"Nothing that the feed sends can be read: {error}.")

    def _fail(self, reason: str) -> None:
        fault = Fault("wrong_shape", reason.encode(errors="replace").decode()[:500])
        self.condition = Condition.of_feed("wrong_shape", fault, False)
