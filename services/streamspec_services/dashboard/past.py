"""A stream over time: from memory as far as that goes, and before that from the history."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path

from streamspec import StreamSpectrum
from streamspec.spectrum.result import has_csd
from streamspec.transport.notices import AlarmEvent
from streamspec_services.dashboard.recent import View
from streamspec_services.history.reader import Missed, Reader, Span, reading

_MOST = 200  # events, and rows of missed messages


class Past:
    def __init__(self, name: str, view: View | None, history: Reader | None) -> None:
        self._name, self._history = name, history
        self._spectra, self._events = (view.spectra, view.events) if view else ((), ())
        self._since = self._spectra[0].time if self._spectra else math.inf

    def extent(self) -> Span | None:
        stored = self._history.extent(self._name) if self._history else None
        times = [*(stored or ()), *(s.time for s in self._spectra[:1] + self._spectra[-1:])]
        return (min(times), max(times)) if times else None

    def at(self, moment: float) -> StreamSpectrum | None:
        """The last spectrum up to that moment. At infinity, that is the one that came last."""
        held = next((s for s in reversed(self._spectra) if s.time <= moment), None)
        if held and (held is self._spectra[-1] and moment == math.inf):
            return held
        stored = self._history.at(self._name, moment, csd=True) if self._history else None
        found = [spectrum for spectrum in (held, stored) if spectrum]
        return max(found, key=lambda spectrum: (spectrum.time, has_csd(spectrum)), default=None)

    def sample(self, span: Span, step: float) -> Iterator[StreamSpectrum]:
        """The first in each stretch of `step` seconds."""
        slot = -math.inf
        for spectrum in self._all(span, step):
            if spectrum.time // step > slot:
                slot = spectrum.time // step
                yield spectrum

    def events(self, span: Span) -> list[AlarmEvent]:
        """The last ones up to the span's end, and those that were still raised at its start."""
        found = [event for event in self._events if event.time <= span[1]]
        if history := self._history:
            found += history.raised_at(self._name, span[0])
            found += history.events(self._name, (-math.inf, span[1]), _MOST)
        unique = {(event.run, event.seq): event for event in found}
        return sorted(unique.values(), key=lambda event: event.time)

    def missed(self, span: Span) -> list[Missed]:
        return self._history.missed(self._name, span, _MOST) if self._history else []

    def _all(self, span: Span, step: float) -> Iterator[StreamSpectrum]:
        start, end = span
        if self._history:
            yield from self._history.sample(self._name, (start, min(end, self._since)), step)
        yield from (spectrum for spectrum in self._spectra if start <= spectrum.time <= end)
        if self._history and self._spectra:  # a replay may have gone further before
            yield from self._history.sample(
                self._name, (max(start, self._spectra[-1].time), end), step
            )


@contextlib.contextmanager
def opened(path: Path | None) -> Iterator[tuple[Reader | None, str]]:
    """The history, or why there is none. The live view must not depend on it."""
    with contextlib.ExitStack() as stack:
        try:
            found = (stack.enter_context(reading(path)) if path else None), ""
        except ValueError as error:
            found = None, str(error)
        yield found
