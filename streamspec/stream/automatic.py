"""The automatic model: a full review of the frames now and then, carried forward in between.

A second of new frames changes a long memory little. So a stream is reviewed once half of its weight
is new, or sooner if the frames hold a surprise. A long review is spread over several updates.
"""

import math

from streamspec.base.state import Saved, State
from streamspec.model.health import Health
from streamspec.model.peak import Peak
from streamspec.model.rational import Psi
from streamspec.model.settings import Design
from streamspec.stream.counted import Counted, Counter
from streamspec.stream.fit import Fit
from streamspec.stream.kept import Kept
from streamspec.stream.pipeline import Snapshot
from streamspec.stream.reviewing import Reviewing
from streamspec.stream.schedule import Schedule
from streamspec.stream.steady import SteadyModel
from streamspec.stream.transient import TransientModel


class AutomaticBank:
    def __init__(self, design: Design) -> None:
        self._design, self._counter, self._schedule = design, Counter(design), Schedule(design)
        self._steady, self._transient = SteadyModel(design), TransientModel(design)
        self._kept: Kept | None = None
        self._reviewing: Reviewing | None = None

    def fit(self, snapshot: Snapshot, psi: Psi | None, known: list[Peak]) -> Fit:
        """With no `psi`, it is learned from the snapshot. The `known` peaks are the last ones."""
        schedule, counted = self._schedule, None
        schedule.advance(snapshot._recent.end)
        if self._kept and schedule.may_carry:
            counted = self._counter.counted(snapshot, schedule.passed)
            if counted and (fit := self._followed(counted, psi, known)):
                return fit
        self._kept = self._reviewing = None
        if fit := self._ringing(snapshot):
            return fit
        if not (counted := counted or self._counter.counted(snapshot, schedule.passed)):
            return Fit(Health("silent" if snapshot._stuck.any() else "starved"))
        self._begin(counted, psi, known)
        fit = self._advanced(math.inf)
        assert fit
        return fit

    def state(self) -> State:
        return {
            **self._steady.state(),
            **self._counter.state(),
            "kept": self._kept and self._kept.state(),
            "reviewing": self._reviewing and self._reviewing.state(),
            "schedule": self._schedule.state(),
        }

    def load(self, saved: Saved) -> None:
        self._steady.load(saved)
        self._counter.load(saved)
        if saved.has("kept"):
            self._kept = Kept.load(saved.part("kept"), self._design)
        if saved.has("reviewing"):
            self._reviewing = Reviewing.load(saved.part("reviewing"), self._design)
        if saved.has("schedule"):
            self._schedule.load(saved.part("schedule"))

    def _followed(self, counted: Counted, psi: Psi | None, known: list[Peak]) -> Fit | None:
        """From the last review, or from a new one if that ends in time. None if from neither."""
        schedule = self._schedule
        if (age := self._age(counted)) == 1:
            return None
        if self._reviewing:
            self._advanced(schedule.work(age))
            age = self._age(counted)
        elif schedule.is_due(age) and (
            fit := self._reviewed(counted, psi, known, age, counted.weight)
        ):
            return fit
        if not self._kept or (carried := self._kept.carried(counted)) is None:
            return None
        if schedule.is_called_for(age, carried[1], self._reviewing is not None):
            return self._reviewed(counted, psi, known, age) or carried[0]
        return carried[0]

    def _reviewed(
        self, counted: Counted, psi: Psi | None, known: list[Peak], age: float, weight: float = 0.0
    ) -> Fit | None:
        if fit := self._ringing(counted.snapshot):
            self._kept = self._reviewing = None
            return fit
        self._begin(counted, psi, known, weight)
        return self._advanced(self._schedule.work(age))

    def _age(self, counted: Counted) -> float:
        return self._kept.age(counted) if self._kept else 1.0

    def _ringing(self, snapshot: Snapshot) -> Fit | None:
        return None if self._design.transient is False else self._transient.fit(snapshot)

    def _begin(
        self, counted: Counted, psi: Psi | None, known: list[Peak], weight: float = 0.0
    ) -> None:
        self._reviewing = Reviewing.of(counted, self._steady.twin(known), psi)
        self._schedule.begin(weight)

    def _advanced(self, work: float) -> Fit | None:
        """The spectrum of the review in hand, if so much work ends it."""
        assert self._reviewing
        # It is let go first, since one that an interrupt ends cannot be taken up again.
        reviewing, schedule, self._reviewing = self._reviewing, self._schedule, None
        schedule.spent += reviewing.allow(work)
        if (done := reviewing.done) is None:
            self._reviewing = reviewing
            return None
        schedule.last_work = reviewing.work
        self._steady, self._kept = done.steady, done.kept
        return done.fit
