"""What the screen has met: enough to tell whether it repeats, and to say what was done."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.numerics.linalg import Array
from streamspec.stages.outliers import PEER, Kind

_KEPT_A_LANE = 24
_TALLIES = 16  # of one kind in a window; each leaves it whole
_TRAIN = 5  # evenly spaced glitches; fewer may be so by chance
_MOST_STEPS = 12
_ALIKE = 0.1  # the share by which two spacings, or two edges of one wave, may differ


@dataclass(frozen=True)
class Event:
    """Positions count the feed's frames. `size` is that of an `Outlier`, or a flat run's length."""

    position: int
    lane: int
    kind: Kind
    size: float
    shift: float = 0.0
    removed: tuple[float, ...] = ()  # from the first samples, if it was; `shift` is from the rest
    level: float = 0.0  # of the feed just before it

    def restore(self, series: Array, first: int) -> None:
        """To a series that starts at the position `first`."""
        places = first + np.arange(len(series)) - self.position
        series += np.array([0, *self.removed, self.shift])[
            np.clip(places + 1, 0, len(self.removed) + 1)
        ]


def is_repeated(event: Event, others: list[Event]) -> bool:
    """What repeats is signal: a bearing's impacts, a train of pulses or a square wave's edges."""
    peers = [
        other
        for other in others
        if (other.kind == Kind.FLAT) == (event.kind == Kind.FLAT)
        and (event.size <= PEER * other.size)
        and (other.kind == Kind.IMPACT or other.size <= PEER * event.size)
    ]
    kinds = [other.kind for other in peers]
    if kinds.count(Kind.IMPACT) > max(1, len(kinds) / 4) or kinds.count(Kind.STEP) > _MOST_STEPS:
        return True
    shifts, levels = np.reshape([(other.shift, other.level) for other in peers], (-1, 2)).T
    # A wave's edges start from the same levels again, which those of a staircase do not.
    for edge, level in ((event.shift, event.level), (-event.shift, event.level + event.shift)):
        is_alike = np.abs(shifts - edge) < _ALIKE * abs(edge)
        if np.sum(is_alike & (np.abs(levels - level) < abs(edge) / 2)) > 1:
            return True
    spacings = np.diff(np.sort([other.position for other in peers]))
    if len(spacings) < (2 if event.kind == Kind.FLAT else _TRAIN - 1):
        return False
    # A wave with two events in its period spaces them unevenly.
    periods = [spacings] + [spacings[1:] + spacings[:-1]] * (len(spacings) >= _TRAIN - 1)
    return any(np.mean(np.abs(p / np.median(p) - 1) < _ALIKE / 2) > 0.75 for p in periods)


@dataclass(frozen=True)
class Tally:
    """So many samples or events, of the note's `code`, from position `first` to `last`."""

    code: str
    channel: int  # -1 for whole frames
    first: int
    last: int
    count: int
    largest: float = 0.0


@dataclass(frozen=True)
class Log:
    """Of the last `window` frames. It never changes, so a snapshot may hold it."""

    window: float
    events: tuple[Event, ...] = ()
    tallies: tuple[Tally, ...] = ()

    def with_news(self, now: int, events: list[Event], tallies: list[Tally]) -> "Log":
        if not (events or tallies) and now - self._oldest < self.window:
            return self
        lanes: dict[int, list[Event]] = {}
        for event in sorted([*self.events, *events], key=lambda event: event.position):
            lanes.setdefault(event.lane, []).extend([event] * (now - event.position < self.window))
        kinds: dict[tuple[str, int], list[Tally]] = {}
        for tally in (
            tally for tally in (*self.tallies, *tallies) if now - tally.last < self.window
        ):
            kept = kinds.setdefault((tally.code, tally.channel), [])
            joins = kept and tally.last - kept[-1].first < self.window / _TALLIES
            kept.append(joined(kept.pop(), tally) if joins else tally)
        return Log(
            self.window,
            tuple(event for _, lane in sorted(lanes.items()) for event in _newest(lane)),
            tuple(tally for _, kept in sorted(kinds.items()) for tally in kept),
        )

    @cached_property
    def _oldest(self) -> float:
        """The position whose news will be the first to leave."""
        places = [event.position for event in self.events] + [tally.last for tally in self.tallies]
        return min(places, default=np.inf)

    @cached_property
    def regretted(self) -> list[Event]:
        """Those that were removed before they were seen to repeat."""
        lanes: dict[int, list[Event]] = {}
        for event in self.events:
            lanes.setdefault(event.lane, []).append(event)
        return [
            event
            for event in self.events
            if event.removed
            and len(lanes[event.lane]) > 1
            and is_repeated(event, lanes[event.lane])
        ]

    def steps(self, channels: int, is_complex: bool) -> list[Array | None]:
        """The positions of those removed in each channel, or None where steps are its signal."""
        found: list[list[Event]] = [[] for _ in range(channels)]
        for event in (event for event in self.events if event.kind == Kind.STEP):
            found[event.lane // (1 + is_complex)].append(event)
        return [
            np.array([event.position for event in events], int)
            if all(event.removed and event not in self.regretted for event in events)
            else None
            for events in found
        ]

    def state(self) -> State:
        return {
            "events": [
                vars(event) | {"kind": int(event.kind), "removed": np.array(event.removed, float)}
                for event in self.events
            ],
            "tallies": [vars(tally) for tally in self.tallies],
        }

    def loaded(self, saved: Saved, channels: int, lanes: int) -> "Log":
        events = tuple(
            Event(
                part.whole("position"),
                part.whole("lane", 0, lanes - 1),
                Kind(part.whole("kind", 0, max(Kind))),
                part.number("size", 0),
                part.number("shift", -np.inf),
                tuple(part.array("removed", (None,), np.float64).tolist()),
                part.number("level") if part.has("level") else 0.0,
            )
            for part in saved.parts("events")
        )
        tallies = tuple(
            Tally(
                part.get("code", str),
                part.whole("channel", -1, channels - 1),
                part.whole("first"),
                part.whole("last"),
                part.whole("count"),
                part.number("largest", 0),
            )
            for part in saved.parts("tallies")
        )
        return Log(self.window, events, tallies)


def _newest(events: list[Event]) -> list[Event]:
    """A train of many must not crowd out its first few, which were removed and must be restored."""
    earlier = [event for event in events[:-_KEPT_A_LANE] if event.removed]
    return earlier[-_KEPT_A_LANE:] + events[-_KEPT_A_LANE:]


def joined(one: Tally, other: Tally) -> Tally:
    return replace(
        one,
        first=min(one.first, other.first),
        last=max(one.last, other.last),
        count=one.count + other.count,
        largest=max(one.largest, other.largest),
    )
