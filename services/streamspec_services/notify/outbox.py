"""What one target has been told and has yet to be, and when its next message may go.

It does no I/O, and is given the time, in seconds of any steady clock.
"""

import math
from collections.abc import Sequence

from streamspec.base.state import Saved, State
from streamspec.transport.notices import AlarmEvent
from streamspec_services.notify.message import Message, Pending, folded, reminder

BURST = 10  # messages that go one by one. Each minute allows one more
_MINUTE = 60.0  # between summaries of alarms that come and go
_NEWS = 10.0  # seconds, if an alarm is raised that was not in the last ten minutes
_LATELY = 600.0
_UNFOLDED = 200  # past this many events, only each alarm's last is kept, with its counts
_SUMMARY = 500  # alarms in one message

Key = tuple[str, str]  # a stream and its alarm


class Outbox:
    def __init__(self) -> None:
        self._waiting: list[Pending] = []
        self._sending: list[Pending] = []
        self._raised: dict[Key, str] = {}  # the raises that were queued, by their run and number
        self._queued: dict[Key, float] = {}  # when each of those, or its reminder, last was
        self._told: dict[Key, float] = {}  # when each alarm was last in a delivered message
        self._allowed, self._sent, self._fold_at = float(BURST), -math.inf, _UNFOLDED

    def __len__(self) -> int:
        return sum(max(entry.count, 1) for entry in self._sending + self._waiting)

    def offer(self, event: AlarmEvent, now: float) -> bool:
        """Queue it, unless it is a raise that has been, or the clear of one that was not."""
        key, identity = (event.stream, event.alarm), f"{event.run}/{event.seq}"
        if event.event == "raise" and self._raised.get(key) != identity:
            self._raised[key], self._queued[key] = identity, now
        elif event.event == "raise" or self._raised.pop(key, None) is None:
            return False
        self._waiting.append(Pending.of(event))
        if len(self._waiting) > self._fold_at:
            self._waiting = folded(self._waiting)
            self._fold_at = max(2 * len(self._waiting), _UNFOLDED)
        return True

    def remind(self, event: AlarmEvent, every: float, now: float) -> bool:
        key = event.stream, event.alarm
        if key not in self._raised or now - self._queued.setdefault(key, now) < every:
            return False
        self._queued[key] = now
        if is_due := all(entry.key != key for entry in self._sending + self._waiting):
            self._waiting.append(reminder(event))
        return is_due

    def next(self, now: float, is_last: bool = False) -> Message | None:
        """The message to try now. What it holds stays here until it is `delivered`."""
        entries = self._waiting = self._sending + self._waiting
        self._sending = []
        if not entries:
            return None
        if len(entries) <= self._allowance(now):
            self._sending, self._waiting = entries[:1], entries[1:]
            return Message.of(entries[0])
        is_news = any(
            p.raises and now - self._told.get(p.key, -math.inf) > _LATELY for p in entries
        )
        if now - self._sent < (_NEWS if is_news else _MINUTE) and not is_last:
            return None
        entries = folded(entries)
        self._sending, self._waiting = entries[:_SUMMARY], entries[_SUMMARY:]
        return Message.summary(self._sending) if len(entries) > 1 else Message.of(entries[0])

    def delivered(self, now: float) -> None:
        cost = sum(max(entry.count, 1) for entry in self._sending)
        self._allowed, self._sent = max(self._allowance(now) - cost, 0), now
        self._told |= dict.fromkeys((entry.key for entry in self._sending), now)
        self._sending = []

    def state(self) -> State:
        entries = self._sending + self._waiting
        return {
            "pending": [vars(p) | {"event": p.event.pack()[1]} for p in entries],
            "raised": [
                {"stream": stream, "alarm": alarm, "identity": identity}
                for (stream, alarm), identity in self._raised.items()
            ],
        }

    @classmethod
    def load(cls, saved: Saved) -> "Outbox":
        outbox = cls()
        outbox._waiting = _pending(saved.parts("pending"))
        for part in saved.parts("raised"):
            stream, alarm, identity = (part.get(k, str) for k in ("stream", "alarm", "identity"))
            outbox._raised[stream, alarm] = identity
        return outbox

    def _allowance(self, now: float) -> float:
        return min(self._allowed + (now - self._sent) / _MINUTE, BURST)


def _pending(parts: Sequence[Saved]) -> list[Pending]:
    return [
        Pending(AlarmEvent.unpack(p.get("event", bytes)), p.whole("raises"), p.whole("clears"))
        for p in parts
    ]
