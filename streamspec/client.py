"""The subscriber."""

import logging
import math
from collections.abc import Generator
from typing import cast

import zmq

from streamspec import checks, wire

_QUEUED = 64  # spectra held for a reader that has fallen behind; later ones are dropped

log = logging.getLogger(__name__)


def subscribe(
    endpoint: str, stream: str | None = None, *, timeout: float | None = None
) -> Generator[wire.StreamSpectrum, None, None]:
    """The spectra that a daemon publishes from now on, for one stream or for all.

    The daemon may start later, or restart. `TimeoutError` is raised if no message comes for
    `timeout` seconds. A malformed message is dropped, and the first one is logged.
    """
    checks.instance("endpoint", endpoint, str)
    topic = b"spectrum/" if stream is None else wire.spectrum_topic(stream)
    seconds = math.inf if timeout is None else checks.positive("timeout", timeout, infinite=True)
    spectra = _receive(endpoint, topic, seconds)
    next(spectra)  # connect now, and so that closing the generator always closes the socket
    return cast(Generator[wire.StreamSpectrum, None, None], spectra)


def connect(socket: "zmq.Socket[bytes]", endpoint: str) -> None:
    """Connect, or raise a `ValueError` that says what an endpoint looks like."""
    try:
        socket.ipv6 = "[" in endpoint
        socket.connect(endpoint)
    except zmq.ZMQError as error:
        raise ValueError(
            f"cannot connect to {endpoint!r}: {zmq.strerror(error.errno or 0)}; "
            "an endpoint looks like tcp://127.0.0.1:5556 or ipc:///run/streamspec/out"
        ) from None


def _receive(
    endpoint: str, topic: bytes, seconds: float
) -> Generator[wire.StreamSpectrum | None, None, None]:
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.linger, socket.rcvhwm = 0, _QUEUED
        socket.subscribe(topic)
        connect(socket, endpoint)
        yield None
        level = logging.WARNING
        while socket.poll(None if seconds > 2e6 else math.ceil(1000 * seconds)):
            try:
                spectrum = wire.unpack_spectrum(socket.recv_multipart()[-1])
            except wire.WireError as error:
                log.log(level, "dropped a malformed spectrum from %s: %s", endpoint, error)
                level = logging.DEBUG
            else:
                yield spectrum
    raise TimeoutError(f"no spectrum came from {endpoint} in {seconds:g} s")
