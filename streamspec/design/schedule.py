"""When to review a stream's bank. A review costs dozens of updates, so a steady feed gets few."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.covariance.sums import Covariance
from streamspec.design.lookout import Lookout
from streamspec.model.layout import Layout
from streamspec.stages.history import Recent

_LOOKS_A_MEMORY = 8
_LONGEST_WAIT = 8  # memories
_YOUNG, _GROWTH = 4096, 0.25  # up to so many frames, a review follows each such gain in frames
_SURPRISE = 3.0  # standard deviations by which the prediction error may change unreviewed
_WEARINESS = 1.5  # the factor on that, for each surprise in a row that changed no line
_RECOVERY = 0.9  # and for each look
_LINE = 100.0  # a pole for what the lookout sees is at most this wide, in 1 / frames


def is_routine(memory: float, last: int, now: int) -> bool:
    """For work that is done eight times a memory, and more often while the stream is young."""
    return abs(now - last) >= min(memory / _LOOKS_A_MEMORY, _GROWTH * last)


@dataclass(frozen=True)
class _Mark:
    position: int = 0
    error: float | None = None


class Schedule:
    """Reviews come each time the stretch since the lines last changed has doubled, and on a sign
    of change: a jump in the prediction error, or a new line in the periodogram.
    """

    def __init__(self, memory: float, history: int) -> None:
        self._memory, self._span = memory, max(1, int(min(memory, history)))
        self._lookout = Lookout(self._span)
        self._reviewed = self._looked = _Mark()
        self._changed = 0
        self._tolerance = _SURPRISE
        self._sign: Literal["jump", "line"] | None = None  # what called for the coming review

    def is_due(self, now: int) -> bool:
        last = self._reviewed.position
        if last < min(_YOUNG, self._memory):
            return is_routine(self._memory, last, now)
        least = min(self._span / _LOOKS_A_MEMORY, last)
        return abs(now - last) >= min(
            max(last - self._changed, least), _LONGEST_WAIT * self._memory
        )

    def has_rested(self, now: int) -> bool:
        return is_routine(self._span, self._reviewed.position, now)

    def sees_a_change(self, recent: Recent, covariance: Covariance | None) -> bool:
        """`covariance` is from the bank in use."""
        now = _Mark(recent.end, _prediction_error(covariance))
        if any(self._jumped(then, now, covariance) for then in (self._reviewed, self._looked)):
            self._sign, self._tolerance = "jump", _WEARINESS * self._tolerance
            return True
        if abs(now.position - self._looked.position) < self._span / _LOOKS_A_MEMORY:
            return False
        self._looked, self._tolerance = now, max(_RECOVERY * self._tolerance, _SURPRISE)
        self._sign = "line" if self._lookout.sees_a_line(recent.last(self._span)) else None
        return self._sign is not None

    def note_review(
        self, recent: Recent, covariance: Covariance | None, before: Layout | None, after: Layout
    ) -> None:
        self._reviewed = self._looked = _Mark(recent.end, _prediction_error(covariance))
        self._lookout.learn(recent.last(self._span))
        if before and self._confirms(before, after):
            self._changed, self._tolerance = recent.end, _SURPRISE
        self._sign = None

    def state(self) -> State:
        return {
            "lookout": self._lookout.state(),
            "marks": [vars(self._reviewed), vars(self._looked)],
            "changed": self._changed,
            "tolerance": self._tolerance,
        }

    def load(self, saved: Saved, channels: int, real: bool) -> None:
        self._lookout.load(saved.part("lookout"), channels, real)
        self._reviewed, self._looked = (
            _Mark(mark.whole("position"), mark.number("error") if mark.has("error") else None)
            for mark in saved.parts("marks", 2)
        )
        self._changed, self._tolerance = saved.whole("changed"), saved.number("tolerance", 0)

    def _confirms(self, before: Layout, after: Layout) -> bool:
        """Whether a review bears out the sign. Spare poles come and go by chance."""
        if self._sign != "line":
            return self._sign == "jump" and after.lines != before.lines
        old, new = np.angle(np.array(before.lines)), np.array(after.lines)
        widths = -np.log(np.abs(new))
        apart = np.abs(np.angle(new)[:, None] - old).min(axis=1, initial=np.inf)
        return bool(np.any((apart > widths) & (widths * self._span < _LINE)))

    def _jumped(self, then: _Mark, now: _Mark, covariance: Covariance | None) -> bool:
        if covariance is None or then.error is None or now.error is None:
            return now.error != then.error
        elapsed = min(abs(now.position - then.position), self._memory)
        chance = 2 * np.sqrt(2 * len(covariance.R) * elapsed) / covariance.frames
        return bool(abs(now.error - then.error) > self._tolerance * chance)


def _prediction_error(covariance: Covariance | None) -> float | None:
    """The log determinant of the error in predicting the newest frame, up to a constant."""
    if covariance is None or not covariance.R.any():
        return None
    S, m = covariance.S, len(covariance.R)
    variances = np.tile(covariance.R.diagonal().real, len(S) // m)
    S = S + np.diag(np.where(variances > 0, 1e-10 * variances, variances.max()))
    return float(np.linalg.slogdet(S)[1] - np.linalg.slogdet(S[:-m, :-m])[1])
