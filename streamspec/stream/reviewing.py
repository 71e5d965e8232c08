"""One review of steady frames, done a part at a time."""

import math
from dataclasses import dataclass

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.fourier import segments
from streamspec.fourier.taper import tapered
from streamspec.model.rational import Psi
from streamspec.model.settings import Design
from streamspec.stream.counted import Counted
from streamspec.stream.fit import Fit, Steps, unfactored
from streamspec.stream.groups import grouped
from streamspec.stream.kept import Kept
from streamspec.stream.steady import SteadyModel


@dataclass(frozen=True)
class Reviewed:
    """The spectrum, the model to start the next review from, and what can be carried forward."""

    fit: Fit | None
    steady: SteadyModel
    kept: Kept | None


class Reviewing:
    """Its steps tell their `work`, in whole numbers, and run as far as that has been allowed."""

    def __init__(self, steps: Steps[Reviewed] | Reviewed) -> None:
        self._steps, self._allowed, self.work = steps, 0.0, 0.0

    @classmethod
    def of(cls, counted: Counted, steady: SteadyModel, psi: Psi | None) -> "Reviewing":
        return cls(_steps(counted, steady, psi))

    @property
    def done(self) -> Reviewed | None:
        is_paid = self.work <= self._allowed
        return self._steps if is_paid and isinstance(self._steps, Reviewed) else None

    def allow(self, work: float) -> float:
        """Returns how much of it was needed."""
        before, self._allowed = self._allowed, self._allowed + work
        self._run(self._allowed)
        return min(self.work, self._allowed) - before

    def state(self) -> State:
        """It is worked out to its end, but is no sooner put to use."""
        self._run(math.inf)
        assert isinstance(self._steps, Reviewed)
        steady, kept = self._steps.steady.state(), self._steps.kept and self._steps.kept.state()
        return {"allowed": self._allowed, "work": self.work, "steady": steady, "kept": kept}

    @classmethod
    def load(cls, saved: Saved, design: Design) -> "Reviewing":
        steady = SteadyModel(design)
        steady.load(saved.part("steady"))
        kept = Kept.load(saved.part("kept"), design) if saved.has("kept") else None
        reviewing = cls(Reviewed(None, steady, kept))
        reviewing.work = saved.number("work", 0, 1e18)
        reviewing._allowed = saved.number("allowed", 0, reviewing.work)
        return reviewing

    def _run(self, allowed: float) -> None:
        while not isinstance(self._steps, Reviewed) and self.work <= allowed:
            try:
                self.work += next(self._steps)
            except StopIteration as stop:
                self._steps = stop.value


def _steps(counted: Counted, steady: SteadyModel, psi: Psi | None) -> Steps[Reviewed]:
    try:
        told, counted = counted.unsteadiness(), counted.levelled()
        fit = (yield from _fitted(counted, steady, psi)).with_notes(told)
    except np.linalg.LinAlgError:
        return Reviewed(unfactored(), steady, None)
    kept, is_levelled = None, counted.slowest is not None and bool(counted.slowest.any())
    if fit.review:
        kept = Kept(fit.review, fit.health, counted.since, counted.end, counted.alive, is_levelled)
    return Reviewed(counted.finished(fit), steady, kept)


def _fitted(counted: Counted, steady: SteadyModel, psi: Psi | None) -> Steps[Fit]:
    snapshot, design, end = counted.snapshot, counted.snapshot._design, counted.end
    if counted.is_segmented:
        recent, alive = snapshot._recent, counted.alive
        found = segments.summed(design, snapshot._segments, recent, counted.since, alive)
        return (yield from steady.steps(found, psi, end))
    if len(groups := counted.groups()) > 1:
        return grouped(design, steady, counted.frames, counted.breaks, groups, psi, end)
    found = tapered(counted.frames, design, counted.breaks)
    return (yield from steady.steps(found, psi, end, snapshot._sums if counted.is_raw else ()))
