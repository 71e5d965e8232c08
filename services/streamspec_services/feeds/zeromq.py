"""Samples over ZeroMQ: in the wire format, or with `--format` as GNU Radio sends them."""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import zmq
from zmq.utils.monitor import parse_monitor_message

from streamspec import wire
from streamspec.client import connect
from streamspec.formats import SampleFormat
from streamspec.samples import Samples
from streamspec_services.feeds import gnuradio
from streamspec_services.feeds.feed import POLL, Event, Feed, FeedSettings

_RETRY_GRACE = 0.25  # seconds in which ZeroMQ announces a retry, if it means to make one
_LONGEST_WAIT = 1000  # ms between tries


class ZeroMQ(Feed):
    """A connecting "sub" or "pull" socket.

    ZeroMQ reconnects by itself, except after a protocol error such as an oversized frame. That
    shows as a disconnection with no retry, and then the connection is made anew.
    """

    def __init__(self, settings: FeedSettings) -> None:
        settings.need_rate("a ZeroMQ feed")
        self._unpack: Callable[[memoryview], Samples] = wire.unpack_samples
        if settings.format:
            form = SampleFormat.named(settings.format)
            self._unpack = partial(gnuradio.unpack, form, settings.channels or 1)
        self._endpoint, self._is_raw = settings.input, bool(settings.format)
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._socket = self._context.socket(zmq.SUB if settings.socket == "sub" else zmq.PULL)
        self._socket.maxmsgsize = wire.MAX_SAMPLES_BYTES
        self._socket.setsockopt(zmq.RECONNECT_IVL_MAX, _LONGEST_WAIT)
        if settings.socket == "sub":
            self._socket.subscribe(b"")
        self._monitor = self._socket.get_monitor_socket(
            zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED | zmq.EVENT_CONNECTED
        )
        self._dropped_at: float | None = None
        self._broken = False
        try:
            connect(self._socket, settings.input)
        except ValueError:
            self.close()
            raise

    def read(self) -> Iterator[Event]:
        try:
            frame = self._socket.recv(zmq.NOBLOCK, copy=False)
        except zmq.Again:
            if not self._socket.poll(int(1000 * POLL)):
                yield from self._revive()
            return
        count = 1
        while frame.more:
            frame, count = self._socket.recv(copy=False), count + 1
        try:
            if count > 2:
                raise ValueError(
                    f"a message has an optional topic and a payload, not {count} parts"
                )
            block = self._unpack(frame.buffer)
        except ValueError as error:
            self._broken = self._broken or self._is_raw
            yield wire.WireError(str(error))
            return
        yield replace(block, broken=True) if self._broken else block
        self._broken = False

    def close(self) -> None:
        self._context.destroy(linger=0)

    def _revive(self) -> Iterator[Event]:
        while self._monitor.poll(0):
            event = parse_monitor_message(self._monitor.recv_multipart())["event"]
            self._dropped_at = time.monotonic() if event == zmq.EVENT_DISCONNECTED else None
            self._broken = self._broken or event == zmq.EVENT_DISCONNECTED
        if self._dropped_at is not None and time.monotonic() - self._dropped_at > _RETRY_GRACE:
            self._dropped_at = None
            with contextlib.suppress(zmq.ZMQError):  # ZeroMQ may have forgotten it already
                self._socket.disconnect(self._endpoint)
            self._socket.connect(self._endpoint)
            yield wire.WireError(
                f"the connection broke on a frame over {wire.MAX_SAMPLES_BYTES >> 20} MiB, or on "
                "a sender of the wrong socket type (sub needs pub, and pull needs push)"
            )
