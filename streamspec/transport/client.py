"""The subscriber."""

import logging
import math
import time
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from typing import cast

import zmq

from streamspec.base import checks
from streamspec.transport import wire
from streamspec.transport.keys import ClientKeys, File

_QUEUED = 64  # messages held for a reader that has fallen behind
_SILENCE = 10.0  # seconds without a heartbeat, after which the connection is made anew

Message = tuple[bytes, bytes]  # a topic and a payload

log = logging.getLogger(__name__)


def subscribe(
    endpoint: str,
    stream: str | None = None,
    *,
    timeout: float | None = None,
    key: File | None = None,
    server_key: File | None = None,
) -> Generator[wire.StreamSpectrum, None, None]:
    """A daemon's latest spectrum and all that follow, for one stream or for all.

    The daemon may start later, or restart. Each spectrum's `missed` counts those before it that
    did not arrive. `TimeoutError` is raised if none comes for `timeout` seconds. A malformed
    message is dropped, and the first one is logged.

    For a daemon that uses CURVE, `key` is the path of your `.key_secret` file, and `server_key`
    that of the daemon's `.key` file.
    """
    checks.instance("endpoint", endpoint, str)
    seconds = math.inf if timeout is None else checks.positive("timeout", timeout, infinite=True)
    link = Link(endpoint, ("spectrum", "status"), stream, ClientKeys.read(key, server_key))
    spectra = _receive(link, seconds)
    next(spectra)  # connect now, and so that closing the generator always closes the socket
    return cast(Generator[wire.StreamSpectrum, None, None], spectra)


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
            is_all = self.stream is None
            socket.subscribe(f"{kind}/" if is_all else wire.topic(kind, self.stream or ""))
        connect(socket, self.endpoint)
        return socket


def _receive(link: Link, seconds: float) -> Generator[wire.StreamSpectrum | None, None, None]:
    last: dict[str, tuple[str, int]] = {}  # each stream's run and number
    level = logging.WARNING
    with closing(link.messages(lambda: deadline - time.monotonic())) as messages:
        next(messages)
        yield None
        deadline: float = time.monotonic() + seconds
        while time.monotonic() < deadline:
            if (message := next(messages)) is None or message[0].startswith(b"status/"):
                continue
            try:
                spectrum = wire.unpack_spectrum(message[1])
            except wire.WireError as error:
                log.log(level, "dropped a malformed spectrum from %s: %s", link.endpoint, error)
                level = logging.DEBUG
                continue
            run, seq = last.get(spectrum.stream, (spectrum.run, spectrum.seq - 1))
            missed = spectrum.seq - seq - 1 if run == spectrum.run else spectrum.seq
            if missed >= 0:  # the latest is sent again whenever anyone subscribes
                last[spectrum.stream] = spectrum.run, spectrum.seq
                vars(spectrum)["missed"] = missed
                yield spectrum
                deadline = time.monotonic() + seconds
    raise TimeoutError(f"no spectrum came from {link.endpoint} in {seconds:g} s")
