"""Sends samples to a daemon: a recording at a steady pace, or a live feed as it comes."""

import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import replace

import zmq

from streamspec.base.samples import Samples
from streamspec.numerics.linalg import Array
from streamspec.numerics.precision import narrow
from streamspec.transport import wire
from streamspec.transport.keys import ClientKeys
from streamspec_services.endpoints import bind
from streamspec_services.feeds.pacing import pieces

_KINDS = {"pub": zmq.XPUB, "push": zmq.PUSH, "live": zmq.PUB}
_POLL = 100  # ms between looks at the stop event


class Sender:
    """Binds a "pub" or "push" socket, or a "live" one: a PUB that drops and never waits.

    Every wait ends when `stop` is set.
    """

    def __init__(
        self,
        endpoint: str,
        kind: str,
        allow_remote: bool,
        stop: threading.Event,
        keys: ClientKeys | None = None,
    ) -> None:
        self._stop = stop
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        # XPUB is PUB to a subscriber, but tells when one arrives and can wait for a slow one.
        self._socket = self._context.socket(_KINDS[kind])
        self._socket.sndhwm, self._socket.sndtimeo = 256, _POLL
        if kind == "pub":
            self._socket.setsockopt(zmq.XPUB_NODROP, 1)
        if keys:
            keys.apply(self._socket)
        try:
            self.endpoint = bind(self._socket, endpoint, allow_remote or bool(keys))
        except (ValueError, OSError):
            self._context.destroy(linger=0)
            raise

    def __enter__(self) -> "Sender":
        return self

    def __exit__(self, *_: object) -> None:
        """Wait until what is queued has left, unless stopped."""
        self._socket.close(linger=0 if self._stop.is_set() else 60_000)
        flushing = threading.Thread(target=self._context.term, daemon=True)
        flushing.start()
        while flushing.is_alive() and not self._stop.is_set():
            flushing.join(_POLL / 1000)

    def wait_for_receiver(self, seconds: float) -> bool:
        ready = zmq.POLLIN if self._socket.type == zmq.XPUB else zmq.POLLOUT
        deadline = time.monotonic() + seconds
        while not self._stop.is_set() and time.monotonic() < deadline:
            if self._socket.poll(_POLL, ready):
                return True
        return False

    def play(
        self,
        blocks: Iterable[Samples],
        rate: float,
        reached: Callable[[int], None] = lambda position: None,
    ) -> int:
        """Send at `rate` frames a second. Returns the position reached, gaps included."""
        began, position = time.monotonic(), 0
        for part, end in pieces(blocks, rate):
            delay = min(began + end / rate - time.monotonic(), threading.TIMEOUT_MAX)
            if self._stop.wait(delay) or not self.send(part):
                break
            reached(position := end)
        return position

    def send(self, block: Samples) -> bool:
        payload = wire.pack_samples(replace(block, samples=_portable(block.samples)))
        while not self._stop.is_set():
            try:
                self._socket.send(payload)
            except zmq.Again:
                continue
            return True
        return False


def _portable(block: Array) -> Array:
    """The wire has no booleans and no extended precision."""
    return narrow(block) if block.dtype.char in "?gG" else block
