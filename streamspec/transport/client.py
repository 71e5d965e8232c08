"""The subscriber."""

import logging
import math
import time
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from typing import Literal, cast, overload

import zmq

from streamspec.base import checks
from streamspec.transport import wire
from streamspec.transport.inbox import Inbox, Received
from streamspec.transport.keys import ClientKeys, File

_QUEUED = 64  # messages held for a reader that has fallen behind
_POLL = 0.5  # seconds
_SILENCE = 10.0  # seconds without a heartbeat, after which the connection is made anew

Message = tuple[bytes, bytes]  # a topic and a payload

log = logging.getLogger(__name__)


@overload
def subscribe(
    endpoint: str,
    stream: str | None = None,
    *,
    timeout: float | None = None,
    key: File | None = None,
    server_key: File | None = None,
    alarms: Literal[False] = False,
    status: Literal[False] = False,
) -> Generator[wire.StreamSpectrum, None, None]: ...


@overload
def subscribe(
    endpoint: str,
    stream: str | None = None,
    *,
    timeout: float | None = None,
    key: File | None = None,
    server_key: File | None = None,
    alarms: bool = False,
    status: bool = False,
) -> Generator[Received, None, None]: ...


def subscribe(
    endpoint: str,
    stream: str | None = None,
    *,
    timeout: float | None = None,
    key: File | None = None,
    server_key: File | None = None,
    alarms: bool = False,
    status: bool = False,
) -> Generator[Received, None, None]:
    """A daemon's latest spectrum and all that follow, for one stream or for all.

    The daemon may start later, or restart. Each spectrum's `missed` counts those before it that
    did not arrive. `TimeoutError` is raised if none comes for `timeout` seconds. A malformed
    message is dropped, and the first one is logged.

    With `alarms`, each alarm's last `AlarmEvent` and all that follow come among the spectra. With
    `status`, so does a `Heartbeat` each second, for every stream and not only the one named. It
    tells when a source has fallen silent, and has the state "lost" if the daemon itself has.

    For a daemon that uses CURVE, `key` is the path of your `.key_secret` file, and `server_key`
    that of the daemon's `.key` file.
    """
    checks.instance("endpoint", endpoint, str)
    seconds = math.inf if timeout is None else checks.positive("timeout", timeout, infinite=True)
    kinds = ("spectrum", "status", "alarm") if alarms else ("spectrum", "status")
    link = Link(endpoint, kinds, stream, ClientKeys.read(key, server_key), bool(status))
    messages = _receive(link, seconds)
    next(messages)  # connect now, and so that closing the generator always closes the socket
    return cast(Generator[Received, None, None], messages)


def connect(socket: "zmq.Socket[bytes]", endpoint: str) -> None:
    """Connect, or raise a `ValueError` that says what an endpoint looks like."""
    keep_alive(socket)
    try:
        socket.ipv6 = "[" in endpoint
        socket.connect(endpoint)
    except zmq.ZMQError as error:
        raise ValueError(
            f"cannot connect to {endpoint!r}: {zmq.strerror(error.errno or 0)}; "
            "an endpoint looks like tcp://127.0.0.1:5556 or ipc:///run/streamspec/out"
        ) from None


def keep_alive(socket: "zmq.Socket[bytes]") -> None:
    """A peer that loses its power or its cable never closes the connection. This finds it out."""
    socket.tcp_keepalive, socket.tcp_keepalive_idle = 1, 30
    socket.tcp_keepalive_intvl, socket.tcp_keepalive_cnt = 10, 3


@dataclass(frozen=True)
class Link:
    """A subscription to some kinds of message, of one stream or of all."""

    endpoint: str
    kinds: tuple[str, ...]
    stream: str | None
    keys: ClientKeys | None
    every_status: bool = False  # the heartbeats of the other streams too

    def messages(self, wait: Callable[[], float]) -> Generator[Message | None, None, None]:
        """None comes first, once connecting has begun, and then after each `wait()` in vain."""
        context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        try:
            socket = self._open(context)
            yield None
            idle = 0.0
            while True:
                if socket.poll(math.ceil(1000 * (seconds := min(max(wait(), 0), _SILENCE)))):
                    topic, payload = [b"", *socket.recv_multipart()][-2:]
                    idle = 0.0
                    yield topic, payload
                    continue
                if (idle := idle + seconds) >= _SILENCE:
                    socket.close()  # ZeroMQ gives up for good after some faults
                    socket, idle = self._open(context), 0.0
                yield None
        finally:
            context.destroy(linger=0)

    def _open(self, context: "zmq.Context[zmq.Socket[bytes]]") -> "zmq.Socket[bytes]":
        socket = context.socket(zmq.SUB)
        socket.linger, socket.rcvhwm = 0, _QUEUED
        if self.keys:
            self.keys.apply(socket)
        for kind in self.kinds:
            is_all = self.stream is None or (kind == "status" and self.every_status)
            socket.subscribe(f"{kind}/" if is_all else wire.topic(kind, self.stream or ""))
        connect(socket, self.endpoint)
        return socket


def _receive(link: Link, seconds: float) -> Generator[Received | None, None, None]:
    inbox, level = Inbox(), logging.WARNING
    with closing(link.messages(lambda: min(deadline - time.monotonic(), _POLL))) as messages:
        next(messages)
        yield None
        deadline: float = time.monotonic() + seconds
        while (asked := time.monotonic()) < deadline:
            message = next(messages)
            yield from inbox.lost(min(time.monotonic() - asked, _POLL))
            if message is None or (message[0].startswith(b"status/") and not link.every_status):
                continue
            try:
                received = inbox.take(*message)
            except wire.WireError as error:
                kind = message[0].partition(b"/")[0].decode(errors="replace")
                log.log(level, "dropped a malformed %s from %s: %s", kind, link.endpoint, error)
                level = logging.DEBUG
                continue
            if received:
                yield received
            if isinstance(received, wire.StreamSpectrum):
                deadline = time.monotonic() + seconds
    raise TimeoutError(f"no spectrum came from {link.endpoint} in {seconds:g} s")
