"""Samples over ZeroMQ: in the wire format, or with `--format` as GNU Radio sends them."""

import contextlib
import re
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import zmq
from zmq.utils.monitor import parse_monitor_message

from streamspec.base.formats import SampleFormat
from streamspec.base.samples import Samples
from streamspec.transport import wire
from streamspec.transport.client import connect
from streamspec_services.curve import Network
from streamspec_services.feeds import gnuradio
from streamspec_services.feeds.feed import LONGEST_READ, Event, Feed, FeedSettings

_ENDPOINT = re.compile(
    r"tcp://(\w[\w.;:-]*|\[[\w:.%]+\]):(?P<port>[0-9]{1,5})|ipc://.{1,107}", re.A
)
_RETRY_GRACE = 0.25  # seconds in which ZeroMQ announces a retry, if it means to make one
_LONGEST_WAIT = 1000  # ms between tries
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
        self._unpack: Callable[[memoryview], Samples] = wire.unpack_samples
        if settings.format:
            form = SampleFormat.named(settings.format)
            self._unpack = partial(gnuradio.unpack, form, settings.channels or 1)
        elif settings.channels is None:  # or one stray message would decide
            raise ValueError("give the feed's number of channels with --channels")
        self._settings, self._broken = settings, False
        self._dropped_at: float | None = None
        self._open = contextlib.ExitStack()

    def connect(self) -> None:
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
        connect(socket, settings.input)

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
            block = self._unpack(memoryview(payload))
        except ValueError as error:
            self._broken = self._broken or bool(self._settings.format)
            yield wire.WireError(str(error))
            return
        yield replace(block, broken=True) if self._broken else block
        self._broken = False

    def close(self) -> None:
        self._open.close()

    def _revive(self) -> Iterator[Event]:
        while self._monitor.poll(0):
            event = parse_monitor_message(self._monitor.recv_multipart())["event"]
            self._dropped_at = time.monotonic() if event == zmq.EVENT_DISCONNECTED else None
            self._broken = self._broken or event == zmq.EVENT_DISCONNECTED
        if self._dropped_at is not None and time.monotonic() - self._dropped_at > _RETRY_GRACE:
            self._dropped_at = None
            self.close()
            self.connect()
            yield wire.WireError(
                f"the connection broke on a frame over {wire.MAX_SAMPLES_BYTES >> 20} MiB, a key "
                "that is wrong or missing, or the wrong socket (sub needs pub, pull needs push)"
            )
