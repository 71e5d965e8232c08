"""The daemon's threads and sockets."""

import logging
import threading
import time
from collections.abc import Callable

import zmq

from streamspec import wire
from streamspec_services.daemon.settings import StreamSettings
from streamspec_services.daemon.stream import Stream
from streamspec_services.endpoints import bind
from streamspec_services.feeds import choice, reconnecting

log = logging.getLogger(__name__)

_POLL = 0.1  # seconds between looks at the stop event
_GRACE = 0.8  # seconds for work in hand to end; the promise is to be gone within two
_LINGER = 200  # ms for the last spectrum to leave
_QUEUE_BYTES = 2**27  # for each subscriber; a stalled one then misses spectra


class Daemon:
    """One thread takes in samples, and another solves and publishes.

    Bad settings and endpoints raise here, before anything runs.
    """

    def __init__(self, settings: StreamSettings, publish: str, allow_remote: bool) -> None:
        self._settings = settings
        self._stream = Stream(settings)
        self._failed, self._ended = False, False
        self._refusal: ValueError | None = None
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        try:
            self._output = self._context.socket(zmq.PUB)
            spectrum_bytes = 2**14 * min(settings.feed.channels or 8, 64) ** 2
            self._output.sndhwm = min(max(_QUEUE_BYTES // spectrum_bytes, 2), 1000)
            self._output.maxmsgsize = 1024  # subscribers send only their topics
            self.endpoint = bind(self._output, publish, allow_remote)
            self._feed = choice.open_feed(settings.feed)
        except (ValueError, OSError):
            self._context.destroy(linger=0)
            raise

    def run(self, stop: threading.Event) -> bool:
        """Serve until `stop` is set or the feed ends. False if a fault of our own ended it.

        Raises `ValueError` if the feed turns out not to suit the settings.
        """
        name, source = self._settings.name, choice.describe(self._settings.feed)
        log.info("stream %s: reading %s, publishing on %s", name, source, self.endpoint)
        threads = [
            threading.Thread(target=self._guarded, args=(work, stop), daemon=True)
            for work in (self._ingest, self._publish)
        ]
        for thread in threads:
            thread.start()
        while not stop.wait(_POLL):  # a wait with no limit can miss a signal
            pass
        deadline = time.monotonic() + _GRACE
        for thread in threads:
            thread.join(max(0.0, deadline - time.monotonic()))
        if not any(thread.is_alive() for thread in threads):
            self._context.destroy(linger=_LINGER)
        if self._refusal:
            raise self._refusal
        totals = {"published": self._stream.published, **self._stream.counters}
        log.info("stopped: %s", ", ".join(f"{count} {key}" for key, count in totals.items()))
        return not self._failed

    def _guarded(self, work: Callable[[threading.Event], None], stop: threading.Event) -> None:
        try:
            work(stop)
        except Exception:
            log.exception("the daemon cannot go on")
            self._failed = True
            stop.set()

    def _ingest(self, stop: threading.Event) -> None:
        source = choice.describe(self._settings.feed)
        try:
            for event in reconnecting.events(self._feed, source, stop):
                if isinstance(event, wire.WireError):
                    self._stream.reject(event)
                else:
                    self._stream.take(event)
            if not (stop.is_set() or self._stream.position):
                raise ValueError(f"{source} ended before its first frame")
        except ValueError as error:
            self._refusal = error
        self._ended = True

    def _publish(self, stop: threading.Event) -> None:
        while not stop.is_set():
            ended = self._ended  # read first, so that the last spectrum is not left behind
            if spectrum := self._stream.next_spectrum(_POLL):
                self._output.send_multipart(wire.pack_spectrum(spectrum))
            elif ended:
                stop.set()
