"""Alarms' events and people's actions, in the order in which they came."""

import heapq
from collections.abc import Sequence

from streamspec.transport.notices import Action, AlarmEvent

Entry = AlarmEvent | Action

_TOGETHER = 1.0  # seconds within which a daemon sends a new subscriber all its last events


class AlarmLog:
    """Arrival decides the order, since a stream's clock may be wrong or may step back."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._entries: list[tuple[Entry, float]] = []
        self._known: set[tuple[object, ...]] = set()
        self.count = 0  # of all that were ever added

    def add(self, entry: Entry, now: float) -> bool:
        """Whether it is new. Those that come together are put in the order of their times."""
        if identity(entry) in self._known:
            return False
        place = len(self._entries)
        while place and now - self._entries[place - 1][1] < _TOGETHER:
            if not _precedes(entry, self._entries[place - 1][0]):
                break
            place -= 1
        self._entries.insert(place, (entry, now))
        self._known.add(identity(entry))
        self.count += 1
        if len(self._entries) > self._most:
            self._known.remove(identity(self._entries.pop(0)[0]))
        return True

    def entries(self) -> tuple[Entry, ...]:
        """The oldest comes first."""
        return tuple(entry for entry, _ in self._entries)


def identity(entry: Entry) -> tuple[object, ...]:
    if isinstance(entry, Action):
        return entry.stream, entry.alarm, entry.action, entry.time
    return entry.stream, entry.run, entry.seq


def merged(heard: Sequence[Entry], stored: Sequence[Entry]) -> list[Entry]:
    """Newest first, as `stored` is and `heard` is not. Each of the two keeps its own order."""
    known = set(map(identity, stored))
    unstored = [entry for entry in reversed(heard) if identity(entry) not in known]
    return list(heapq.merge(unstored, stored, key=lambda entry: entry.time, reverse=True))


def _precedes(one: Entry, other: Entry) -> bool:
    if isinstance(one, AlarmEvent) and isinstance(other, AlarmEvent) and one.stream == other.stream:
        return one.seq < other.seq if one.run == other.run else one.time < other.time
    return one.time < other.time
