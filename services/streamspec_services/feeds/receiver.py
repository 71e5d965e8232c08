"""The daemon's input socket."""

import contextlib
import time

import zmq
from zmq.utils.monitor import parse_monitor_message

from streamspec import wire
from streamspec.client import connect

_POLL = 100  # ms
_RETRY_GRACE = 0.25  # seconds in which ZeroMQ announces a retry, if it means to make one


class Receiver:
    """A connecting "sub" or "pull" socket.

    ZeroMQ reconnects by itself, except after a protocol error such as an oversized frame. That
    shows as a disconnection with no retry, and then the connection is made anew.
    """

    def __init__(self, context: "zmq.Context[zmq.Socket[bytes]]", endpoint: str, kind: str) -> None:
        self._endpoint = endpoint
        self._socket = context.socket(zmq.SUB if kind == "sub" else zmq.PULL)
        self._socket.linger, self._socket.maxmsgsize = 0, wire.MAX_SAMPLES_BYTES
        if kind == "sub":
            self._socket.subscribe(b"")
        self._monitor = self._socket.get_monitor_socket(
            zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED | zmq.EVENT_CONNECTED
        )
        self._dropped_at: float | None = None
        connect(self._socket, endpoint)

    def receive(self) -> memoryview | None:
        """The next payload, or None after a short wait. Raises `WireError` for a bad message."""
        try:
            frame = self._socket.recv(zmq.NOBLOCK, copy=False)
        except zmq.Again:
            if not self._socket.poll(_POLL):
                self._revive()
            return None
        count = 1
        while frame.more:
            frame, count = self._socket.recv(copy=False), count + 1
        if count > 2:
            raise wire.WireError(
                f"a message has an optional topic and a payload, not {count} parts"
            )
        return frame.buffer

    def close(self) -> None:
        self._socket.disable_monitor()
        self._monitor.close(linger=0)
        self._socket.close()

    def _revive(self) -> None:
        while self._monitor.poll(0):
            event = parse_monitor_message(self._monitor.recv_multipart())["event"]
            self._dropped_at = time.monotonic() if event == zmq.EVENT_DISCONNECTED else None
        if self._dropped_at is not None and time.monotonic() - self._dropped_at > _RETRY_GRACE:
            self._dropped_at = None
            with contextlib.suppress(zmq.ZMQError):  # ZeroMQ may have forgotten it already
                self._socket.disconnect(self._endpoint)
            self._socket.connect(self._endpoint)
            raise wire.WireError(
                f"the connection broke on a frame over {wire.MAX_SAMPLES_BYTES >> 20} MiB, or on "
                "a sender of the wrong socket type (sub needs pub, and pull needs push)"
            )
