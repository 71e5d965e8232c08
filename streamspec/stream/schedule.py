"""When a stream is reviewed, and how much of a review's work an update may do.

An age is the share of the memory's weight that is newer than the last review. Work is counted in
fits of one line and is never timed, so a stream's spectra depend on its frames alone.
"""

import math
from dataclasses import dataclass

from streamspec.base.state import Saved, State
from streamspec.carry.review import Surprise
from streamspec.model.settings import Design

_DUE, _OVERDUE = 0.5, 0.75  # the ages at which the next review begins, and must end
_SELDOM = 0.25  # memories between updates, from which carrying would save too little
# A slight surprise is looked into at once. On a signal that always has some, each such review makes
# the next wait so many times longer, from this age up to the usual one.
_FIRST_WAIT, _LONGER = 1 / 16, 4
_WORK_A_SECOND, _LEAST_WORK = 600, 300  # for an update: about a third of its interval
# A review that is only due is spread over this share of the frames' weight. Streams that began
# together would otherwise all be slow in the same second.
_LEISURE = 1 / 6


@dataclass
class Schedule:
    """The review in hand may take its time until the position `leisure`."""

    design: Design
    end: int = 0  # the position of the last update
    passed: int = 0  # and the frames since the one before
    spent: float = 0.0  # the work that it has done
    wait: float = _DUE
    is_surprised: bool = True
    leisure: int = 0
    pace: float = 0.0  # the work a frame until then
    last_work: float = 0.0

    def advance(self, end: int) -> None:
        self.passed, self.end, self.spent = end - self.end, end, 0.0

    @property
    def may_carry(self) -> bool:
        return 0 <= self.passed < _SELDOM * self.design.memory and not self.design.transient

    def is_due(self, age: float) -> bool:
        return age >= _DUE

    def is_called_for(self, age: float, surprise: Surprise, is_in_hand: bool) -> bool:
        """Whether a new review is to begin now, in place of any that is in hand."""
        self.is_surprised = surprise > Surprise.NONE
        if is_in_hand:
            return surprise == Surprise.CLEAR and self.end < self.leisure
        return surprise >= (Surprise.CLEAR if age < self.wait else Surprise.SLIGHT)

    def begin(self, weight: float = 0.0) -> None:
        """One that is only due is given the `weight` of its frames."""
        if self.is_surprised:
            self.wait = min(max(_LONGER * self.wait, _FIRST_WAIT), _DUE)
        else:
            self.wait *= (self.wait > _FIRST_WAIT) / _LONGER
        frames = math.ceil(_LEISURE * weight)
        self.leisure, self.pace = (
            max(self.end - self.passed + frames, 0),
            self.last_work / max(frames, 1),
        )

    def work(self, age: float) -> float:
        if age >= _OVERDUE:
            return math.inf
        most = max(_WORK_A_SECOND * self.passed / self.design.axis.rate, _LEAST_WORK)
        most = min(most, self.pace * self.passed) if self.end < self.leisure else most
        return max(math.ceil(most) - self.spent, 0)

    def state(self) -> State:
        keys = "end", "wait", "is_surprised", "leisure", "pace", "last_work"
        return {key: getattr(self, key) for key in keys}

    def load(self, saved: Saved) -> None:
        self.end, self.leisure = saved.whole("end"), saved.whole("leisure")
        self.wait, self.is_surprised = saved.number("wait", 0, 1), saved.get("is_surprised", bool)
        self.pace, self.last_work = (saved.number(key, 0, 1e18) for key in ("pace", "last_work"))
