"""The publishing socket, which remembers the last messages for those who come late."""

import logging
import threading
import weakref
from collections.abc import Sequence

import zmq

from streamspec.base import checks
from streamspec.transport import wire
from streamspec.transport.client import keep_alive
from streamspec.transport.notices import Action, AlarmEvent
from streamspec_services.curve import Network, ServerKeys
from streamspec_services.daemon.settings import DaemonSettings, StreamSettings
from streamspec_services.daemon.tap import Tap
from streamspec_services.endpoints import bind
from streamspec_services.sensors.fault import PREFIX

log = logging.getLogger(__name__)

_QUEUE_BYTES = 2**26  # for each subscriber; a stalled one then misses messages
_LINGER = 200  # ms for the last spectrum to leave
_REQUESTS_AT_ONCE = 1000
_NOTICES: dict[bytes, type[AlarmEvent | Action]] = {b"alarm": AlarmEvent, b"action": Action}


class Publisher:
    """Any thread may call it.

    ZeroMQ limits a queue by its count of messages, and cannot safely change that limit, or take
    a key back, on a live connection. So for either the socket is made anew; subscribers reconnect.
    """

    def __init__(self, settings: DaemonSettings) -> None:
        self.endpoint, self._allow_remote = settings.publish, settings.allow_remote
        self._lock = threading.Lock()
        self._latest: dict[tuple[bytes, str], bytes] = {}  # by topic and alarm, oldest first
        self._sizes, self._alarms = _sizes(settings.streams), _alarms(settings.streams)
        self._link: tuple[Network, zmq.Socket[bytes]] | None = None
        self._taps = weakref.WeakSet[Tap]()
        self._open(settings.keys)

    def tap(self) -> Tap:
        """It gets every message for as long as it is kept."""
        with self._lock:
            self._taps.add(tap := Tap(self.endpoint, self._greet_tap))
        return tap

    def send(self, message: list[bytes]) -> None:
        topic, payload = message
        notice = _NOTICES.get(topic.partition(b"/")[0])
        key = topic, notice.unpack(payload).alarm if notice else ""
        with self._lock:
            if topic in self._sizes:
                self._sizes[topic] = max(self._sizes[topic], len(payload))
            elif not key[1]:  # its stream has just been taken away
                return
            if topic in self._sizes or self._is_current(*key):
                self._latest.pop(key, None)
                self._latest[key] = payload
            for tap in self._taps:
                tap.put([(topic, payload)])
            if self._link:
                self._link[1].send_multipart(message, copy=False)

    def greet(self) -> None:
        """Send the latest messages to new subscribers. Those who have them get them again."""
        with self._lock:
            is_unfit = not len(self._latest) <= self._depth <= 2 * self._wanted_depth()
            if self._link is None or is_unfit:
                self._reopen(self._keys)
            if self._link is None:
                return
            socket, prefixes = self._link[1], set()
            for _ in range(_REQUESTS_AT_ONCE):
                if not socket.poll(0):
                    break
                if (request := socket.recv())[:1] == b"\x01":
                    prefixes.add(request[1:])
            for (topic, _), payload in self._latest.items() if prefixes else ():
                if topic.startswith(tuple(prefixes)):
                    socket.send_multipart([topic, payload], copy=False)

    def apply(self, settings: DaemonSettings, unchanged: Sequence[StreamSettings]) -> None:
        kept = _sizes(unchanged)
        with self._lock:
            self._alarms = _alarms(settings.streams)
            self._latest = {
                key: payload
                for key, payload in self._latest.items()
                if (self._is_current(*key) if key[1] else key[0] in kept)
            }
            self._sizes = _sizes(settings.streams) | {topic: self._sizes[topic] for topic in kept}
            if settings.keys != self._keys or self._depth < self._greeting():
                self._reopen(settings.keys)

    def close(self) -> None:
        with self._lock:
            self._shut(_LINGER)

    def _wanted_depth(self) -> int:
        largest = max(self._sizes.values(), default=1)
        return max(min(_QUEUE_BYTES // largest, 1000), 2 * self._greeting(), 8)

    def _greeting(self) -> int:
        """The messages that a new subscriber may be sent at once."""
        return max(len(self._sizes) + sum(map(len, self._alarms.values())), len(self._latest))

    def _is_current(self, topic: bytes, alarm: str) -> bool:
        names = self._alarms.get(topic.split(b"/")[1].decode())
        return names is not None and (alarm in names or alarm.startswith(PREFIX))

    def _greet_tap(self, tap: Tap) -> None:
        with self._lock:
            tap.put((topic, payload) for (topic, _), payload in self._latest.items())

    def _open(self, keys: ServerKeys | None) -> None:
        self._keys, self._depth, network = keys, self._wanted_depth(), Network()
        socket = network.context.socket(zmq.XPUB)
        self._link = network, socket
        socket.sndhwm, socket.xpub_verbose = self._depth, 1
        socket.maxmsgsize = 1024  # subscribers send only their topics
        keep_alive(socket)
        try:
            if keys:
                network.guard(socket, keys)
            self.endpoint = bind(socket, self.endpoint, self._allow_remote or bool(keys))
        except (ValueError, OSError):
            self._shut(0)
            raise

    def _reopen(self, keys: ServerKeys | None) -> None:
        was_open = self._link is not None
        self._shut(0)
        try:
            self._open(keys)
        except (ValueError, OSError) as error:
            log.log(logging.ERROR if was_open else logging.DEBUG, "%s; trying again", error)

    def _shut(self, linger: int) -> None:
        if self._link:
            self._link[1].close(linger)
            self._link[0].close()
            self._link = None


def _alarms(streams: Sequence[StreamSettings]) -> dict[str, set[str]]:
    return {stream.name: {rule.name for rule in stream.alarms} for stream in streams}


def _sizes(streams: Sequence[StreamSettings]) -> dict[bytes, int]:
    """The bytes to expect on each topic, as far as the settings tell."""
    sizes = {}
    for stream in streams:
        m = len(stream.select) or stream.feed.channels or 4
        cell = 8 + 8 * m + 16 * m * m * stream.csd
        sizes[wire.topic("spectrum", stream.name)] = 4096 + cell * checks.bins(stream.bins, m)
        sizes[wire.topic("status", stream.name)] = 1024
        sizes[wire.topic("limits", stream.name)] = 1024
    return sizes
