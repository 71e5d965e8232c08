"""A subscription from inside the daemon's own process, which needs no socket and no key."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable

from streamspec.transport.client import Message

_ROOM = 2**26  # bytes, as for a subscriber on the socket
_EVENTS = 10_000


class Tap:
    """A reader that stalls or restarts misses the oldest spectra, but not the alarms."""

    def __init__(self, endpoint: str, greet: Callable[["Tap"], None]) -> None:
        self.endpoint, self._greet = endpoint, greet
        self._events: deque[Message] = deque(maxlen=_EVENTS)
        self._others: deque[Message] = deque()
        self._bytes, self._filled = 0, threading.Condition()

    def put(self, messages: Iterable[Message]) -> None:
        """It never waits for the reader."""
        with self._filled:
            for message in messages:
                if message[0].startswith((b"alarm/", b"action/")):
                    self._events.append(message)
                    continue
                self._others.append(message)
                self._bytes += len(message[1])
                while self._bytes > _ROOM and len(self._others) > 1:
                    self._next_other()
            self._filled.notify()

    def messages(self, wait: Callable[[], float]) -> Generator[Message | None, None, None]:
        """As a `Link` gives them: None comes first, and then after each `wait()` in vain."""
        self._greet(self)
        yield None
        while True:
            with self._filled:
                self._filled.wait_for(lambda: self._events or self._others, wait())
                message = self._events.popleft() if self._events else self._next_other()
            yield message

    def _next_other(self) -> Message | None:
        if not self._others:
            return None
        self._bytes -= len(self._others[0][1])
        return self._others.popleft()
