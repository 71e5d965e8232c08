"""Samples over ZeroMQ: in the wire format, or with `--format` as GNU Radio sends them."""

import contextlib
import re
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import zmq
from zmq.utils.monitor import parse_monitor_message

from streamspec.base.formats import SampleFormat
from streamspec.base.samples import Samples
from streamspec.transport import wire
from streamspec.transport.client import connect
from streamspec_services.curve import Network
from streamspec_services.feeds import gnuradio, lookup
from streamspec_services.feeds.feed import LONGEST_READ, Event, Feed, FeedSettings
from streamspec_services.feeds.usrp import Overflows

_ENDPOINT = re.compile(
    r"tcp://(\w[\w.;:-]*|\[[\w:.%]+\]):(?P<port>[0-9]{1,5})|ipc://.{1,107}", re.A
)
_RETRY_GRACE = 0.25  # seconds in which ZeroMQ announces a retry, if it means to make one
_LONGEST_WAIT = 1000  # ms between tries
_LOOK_AGAIN = 5.0  # seconds with no connection, after which the host's name is looked up again
_QUEUED = 256  # messages; past that the source's own queue fills, and it waits or drops

_network = cache(Network)  # one for all the feeds of a process
_making = threading.Lock()


class ZeroMQ(Feed):
    """A connecting "sub" or "pull" socket.

    ZeroMQ reconnects by itself, except after a protocol error such as an oversized frame. That
    shows as a disconnection with no retry, and then the connection is made anew.
    """

    def __init__(self, settings: FeedSettings) -> None:
        match = _ENDPOINT.fullmatch(settings.input)
        if not match or not 0 < int(match["port"] or 1) < 2**16:
            raise ValueError("an endpoint looks like tcp://127.0.0.1:5555 or ipc:///run/feed")
        settings.need_rate("a ZeroMQ feed")
        self._form = SampleFormat.named(settings.format) if settings.format else None
        self._overflows = Overflows(settings.fs or 1.0)
        if self._form is None and settings.channels is None:  # or one stray message would decide
            raise ValueError("give the feed's number of channels with --channels")
        self._settings, self._broken, self._is_connected = settings, False, False
        self._endpoint, self._looked_at = settings.input, 0.0
        self._dropped_at: float | None = None
        self._open = contextlib.ExitStack()

    def connect(self) -> None:
        self._dial(lookup.numeric(self._settings.input))

    def _dial(self, endpoint: str) -> None:
        self._endpoint, self._looked_at, self._is_connected = endpoint, time.monotonic(), False
        self._dropped_at = None
        with _making:
            network, settings = _network(), self._settings
        kind = zmq.SUB if settings.socket == "sub" else zmq.PULL
        self._socket = socket = self._open.enter_context(network.context.socket(kind))
        socket.linger, socket.rcvhwm, socket.maxmsgsize = 0, _QUEUED, wire.MAX_SAMPLES_BYTES
        socket.setsockopt(zmq.RECONNECT_IVL_MAX, _LONGEST_WAIT)
        socket.rcvtimeo = int(1000 * LONGEST_READ)
        if settings.keys:
            network.guard(socket, settings.keys)
        if kind == zmq.SUB:
            socket.subscribe(b"")
        events = zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED | zmq.EVENT_CONNECTED
        # The default address is made from a descriptor's number, which is soon used again.
        address = f"inproc://monitor-{id(self)}-{time.monotonic_ns()}"
        self._monitor = self._open.enter_context(socket.get_monitor_socket(events, address))
        self._open.callback(socket.disable_monitor)
        connect(socket, endpoint)

    def read(self) -> Iterator[Event]:
        # One call that waits, since each call hands the GIL to another stream's thread.
        try:
            payload = self._socket.recv()
        except zmq.Again:
            yield from self._revive()
            return
        count = 1
        while self._socket.get(zmq.RCVMORE):
            payload, count = self._socket.recv(), count + 1
        try:
            if count > 2:
                raise ValueError(
                    f"a message has an optional topic and a payload, not {count} parts"
                )
            blocks = self._unpack(memoryview(payload))
        except ValueError as error:
            self._broken = self._broken or bool(self._settings.format)
            yield wire.WireError(str(error))
            return
        for block in blocks:
            yield replace(block, broken=True) if self._broken else block
            self._broken = False

    def close(self) -> None:
        self._open.close()

    def _unpack(self, payload: memoryview) -> list[Samples]:
        if self._form is None:
            return [wire.unpack_samples(payload)]
        block, tags = gnuradio.unpack_timed(self._form, self._settings.channels or 1, payload)
        return list(self._overflows.split(block, tags))

    def _note_events(self) -> None:
        while self._monitor.poll(0):
            event = parse_monitor_message(self._monitor.recv_multipart())["event"]
            self._dropped_at = time.monotonic() if event == zmq.EVENT_DISCONNECTED else None
            self._broken = self._broken or event == zmq.EVENT_DISCONNECTED
            self._is_connected = event == zmq.EVENT_CONNECTED

    def _revive(self) -> Iterator[Event]:
        self._note_events()
        if self._dropped_at is not None and time.monotonic() - self._dropped_at > _RETRY_GRACE:
            self.close()
            self._dial(self._endpoint)
            yield wire.WireError(
                f"the connection broke on a frame over {wire.MAX_SAMPLES_BYTES >> 20} MiB, a key "
                "that is wrong or missing, or the wrong socket (sub needs pub, pull needs push)"
            )
        elif not self._is_connected and time.monotonic() - self._looked_at > _LOOK_AGAIN:
            self._follow_name()

    def _follow_name(self) -> None:
        """The host may have come back at another address. If its name is lost, the last stands."""
        endpoint = self._endpoint
        with contextlib.suppress(OSError):
            endpoint = lookup.numeric(self._settings.input)
        self._looked_at = time.monotonic()
        self._note_events()
        if endpoint != self._endpoint and not self._is_connected:
            self.close()
            self._dial(endpoint)
