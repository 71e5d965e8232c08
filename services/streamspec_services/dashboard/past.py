"""A stream over time: from memory as far as that goes, and otherwise from the history."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import TypeVar

from streamspec import StreamSpectrum
from streamspec.transport.notices import AlarmEvent
from streamspec_services.dashboard.alarm_log import Entry, merged
from streamspec_services.dashboard.kept import Kept
from streamspec_services.dashboard.recent import View
from streamspec_services.history.reader import ALWAYS, Measured, Missed, Reader, Span, reading

Stored = TypeVar("Stored", StreamSpectrum, Measured)

_MOST = 200  # events, and rows of missed messages


class Past:
    """Where the stream's clock has covered the same times twice, what came later is shown."""

    def __init__(self, name: str, view: View | None, history: Reader | None) -> None:
        self._name, self._history = name, history
        self._arrived, self._log = (view.kept, view.log) if view else ((), ())
        self._kept, self._covered = _by_time(self._arrived)

    def extent(self) -> Span | None:
        stored = self._history.extent(self._name) if self._history else None
        times = [*(stored or ()), *(kept.time for kept in self._kept[:1] + self._kept[-1:])]
        return (min(times), max(times)) if times else None

    def latest(self, csd: bool = False) -> Kept | None:
        """The one that came last, whatever its time."""
        if self._arrived:
            return self._arrived[-1]
        stored = self._history.latest(self._name, csd) if self._history else None
        return Kept.of(stored) if stored else None

    def at(self, moment: float) -> Kept | None:
        """The last spectrum up to that moment."""
        held = next((kept for kept in reversed(self._kept) if kept.time <= moment), None)
        stored = self._history.at(self._name, moment, csd=True) if self._history else None
        if not (held and stored):
            return Kept.of(stored) if stored else held
        if (held.spectrum.run, held.spectrum.seq) == (stored.run, stored.seq):
            return held if held.coherency is not None else Kept.of(stored)
        is_covered = any(start <= moment <= end for start, end in self._covered)
        return held if is_covered or held.time >= stored.time else Kept.of(stored)

    def sample(self, span: Span, step: float) -> Iterator[StreamSpectrum]:
        """The first in each stretch of `step` seconds."""
        history, name = self._history, self._name
        return self._thinned(span, step, lambda s: history.sample(name, s, step) if history else ())

    def readings(self, span: Span, step: float) -> Iterator[StreamSpectrum | Measured]:
        """As `sample`, but also where the history has kept no densities."""
        history, name = self._history, self._name
        return self._thinned(
            span, step, lambda part: history.readings(name, part, step) if history else ()
        )

    def events(self, span: Span) -> list[AlarmEvent]:
        """The last ones up to the span's end, and those that were still raised at its start."""
        found = [e for e in self._log if isinstance(e, AlarmEvent) and e.time <= span[1]]
        if history := self._history:
            found += history.raised_at(self._name, span[0])
            found += history.events(self._name, (-math.inf, span[1]), _MOST)
        unique = {(event.run, event.seq): event for event in found}
        # Within a run the numbers decide, so a clear follows its raise whatever the clock did.
        numbered = sorted(unique.values(), key=lambda event: event.seq)
        starts = {event.run: event.time for event in reversed(numbered)}
        return sorted(numbered, key=lambda event: starts[event.run])

    def log(self) -> list[Entry]:
        """The events and actions that came last, newest first."""
        return merged(self._log, self._history.log(_MOST, self._name) if self._history else [])

    def missed(self, span: Span) -> list[Missed]:
        return self._history.missed(self._name, span, _MOST) if self._history else []

    def steps(self) -> list[Span]:
        """The times before and after each step back of the stream's clock, the last one last."""
        stored = self._history.steps(self._name, ALWAYS) if self._history else []
        heard = [(a.time, b.time) for a, b in pairwise(self._arrived) if b.time < a.time]
        return list(dict.fromkeys([*((step.before, step.after) for step in stored), *heard]))

    def _thinned(
        self, span: Span, step: float, stored: Callable[[Span], Iterable[Stored]]
    ) -> Iterator[StreamSpectrum | Stored]:
        slot = -math.inf
        for item in self._joined(span, stored):
            if item.time // step > slot:
                slot = item.time // step
                yield item

    def _joined(
        self, span: Span, stored: Callable[[Span], Iterable[Stored]]
    ) -> Iterator[StreamSpectrum | Stored]:
        """In the order of time. The history is asked only for what memory does not cover."""
        start, end = span
        for first, last in (*self._covered, (math.inf, math.inf)):
            if start < first and start <= end:
                yield from stored((start, min(end, math.nextafter(first, -math.inf))))
            low, high = max(start, first), min(end, last)
            yield from (kept.spectrum for kept in self._kept if low <= kept.time <= high)
            start = max(start, math.nextafter(last, math.inf))


def _by_time(arrived: Sequence[Kept]) -> tuple[list[Kept], list[Span]]:
    """Those whose times no later ones have covered, and the stretches that they cover, in order."""
    ends = [k for k in range(1, len(arrived)) if arrived[k].time <= arrived[k - 1].time]
    shown, covered = list[Kept](), list[Span]()
    for first, last in pairwise([0, *ends, len(arrived)] if arrived else []):
        start, end = arrived[first].time, arrived[last - 1].time
        shown = [kept for kept in shown if not start <= kept.time <= end]
        shown += arrived[first:last]
        covered.append((start, end))
    return sorted(shown, key=lambda kept: kept.time), sorted(covered)


@contextlib.contextmanager
def opened(path: Path | None) -> Iterator[tuple[Reader | None, str]]:
    """The history, or why there is none. The live view must not depend on it."""
    with contextlib.ExitStack() as stack:
        try:
            found = (stack.enter_context(reading(path)) if path else None), ""
        except ValueError as error:
            found = None, str(error)
        yield found
