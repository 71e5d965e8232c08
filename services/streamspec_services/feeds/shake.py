"""A Raspberry Shake's UDP datacast."""

import contextlib
import math
import socket
import time
from collections.abc import Iterator
from urllib.parse import urlsplit

from streamspec.recordings.formats.shake_packets import Assembler
from streamspec.transport.wire import WireError
from streamspec_services.endpoints import listening_host
from streamspec_services.feeds.feed import POLL, Event, Feed, FeedSettings

_PORT = 8888
_BUFFER_BYTES = 2**22
_SILENCE = 5.0  # seconds


class Shake(Feed):
    """Packets do not name their station, so one sender is heard until it falls silent."""

    def __init__(self, settings: FeedSettings) -> None:
        address = urlsplit(settings.input)
        host = listening_host(
            address.hostname or "127.0.0.1", settings.input, settings.allow_remote
        )
        self._address = host, _PORT if address.port is None else address.port
        self._assembler, self._sender, self._heard = Assembler(), "", -math.inf
        self._open = contextlib.ExitStack()

    def connect(self) -> None:
        host, port = self._address
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self._socket = self._open.enter_context(socket.socket(family, socket.SOCK_DGRAM))
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        self._socket.settimeout(POLL)
        try:
            self._socket.bind(self._address)
        except OSError as error:
            raise OSError(f"cannot listen on UDP port {port}: {error.strerror}") from None

    def read(self) -> Iterator[Event]:
        try:
            packet, (sender, *_) = self._socket.recvfrom(2**16)
        except TimeoutError:
            return
        try:
            if sender != self._sender and time.monotonic() - self._heard < _SILENCE:
                raise ValueError(f"{sender} is a second station; give each its own port")
            blocks = self._assembler.add(packet)
        except ValueError as error:
            yield WireError(str(error))
        else:
            self._sender, self._heard = sender, time.monotonic()
            yield from blocks

    def close(self) -> None:
        self._open.close()
