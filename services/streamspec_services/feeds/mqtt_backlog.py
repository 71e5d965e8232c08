"""MQTT messages that wait to be read, and the count of those that never will be."""

from collections import deque
from dataclasses import dataclass, replace

MOST_BYTES = 2**26  # of waiting messages
_OVERHEAD = 256  # bytes that Python needs for one, beside its topic and payload
_IDS = 2**16 - 1  # packet identifiers run from 1 to this
_CONVINCING = 20  # identifiers in a row; Mosquitto has so many in flight before it queues any
_BROKERS_QUEUE = 1000  # messages; Mosquitto's default
_SOCKET_BYTES = 2**16  # the least that a connection holds before a broker must queue


@dataclass(frozen=True, slots=True)
class Message:
    """The counts are of the messages lost just before it."""

    topic: str
    payload: bytes
    dropped_by_broker: int = 0
    dropped_here: int = 0
    follows_flood: bool = False  # so the broker may have dropped some that it did not number

    @property
    def size(self) -> int:
        return len(self.topic) + len(self.payload) + _OVERHEAD


class PacketIds:
    """Mosquitto numbers a message of QoS 1 before it drops it, so a jump counts what it dropped.

    MQTT lets a broker choose any free identifier. One that jumps early, or that goes back to 1 to
    use it again, is not counting, and is never believed.
    """

    def __init__(self) -> None:
        self._last, self._seen, self._is_counting = 0, 0, True

    def skipped_before(self, number: int) -> int:
        skipped = (number - self._last - 1) % _IDS if self._seen else 0
        if skipped and (self._seen < _CONVINCING or number == 1):
            self._is_counting = False
        self._last, self._seen = number, self._seen + 1
        return skipped if self._is_counting else 0


class Floods:
    """QoS 0 has no identifiers. But a broker drops only once the socket and its queue are full.

    So a loss is possible where that much came with no pause, though it is not certain.
    """

    def __init__(self) -> None:
        self._messages = self._bytes = 0
        self._has_paused = False

    def pause(self) -> None:
        """The socket was found empty."""
        self._has_paused = True

    def ends_before(self, size: int) -> bool:
        """Notes a message of so many bytes. A flood that never pauses is cut into long ones."""
        is_over = self._has_paused or self._messages >= _IDS
        was_flood = is_over and self._messages >= _BROKERS_QUEUE and self._bytes >= _SOCKET_BYTES
        if is_over:
            self._messages, self._bytes, self._has_paused = 0, 0, False
        self._messages, self._bytes = self._messages + 1, self._bytes + size
        return was_flood


class Backlog:
    """When it is full its older half goes, which makes one gap and not many."""

    def __init__(self) -> None:
        self._messages, self._bytes = deque[Message](), 0

    def __len__(self) -> int:
        return len(self._messages)

    def put(self, message: Message) -> None:
        self._messages.append(message)
        self._bytes += message.size
        if self._bytes <= MOST_BYTES:
            return
        dropped = 0
        while self._bytes > MOST_BYTES // 2 and len(self) > 1:
            old = self.take()
            dropped += 1 + old.dropped_by_broker + old.dropped_here
        first = self._messages[0]
        self._messages[0] = replace(first, dropped_here=first.dropped_here + dropped)

    def take(self) -> Message:
        message = self._messages.popleft()
        self._bytes -= message.size
        return message
