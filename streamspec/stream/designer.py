"""Keeps a stream's bank and learned prior up to date, and gives the covariance to solve for."""

from dataclasses import dataclass, replace

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.covariance.sliding import SlidingBatch
from streamspec.covariance.sums import Covariance, combined
from streamspec.covariance.transients import Transients
from streamspec.design.learned import LearnedPrior, whitened
from streamspec.design.schedule import Schedule, is_routine
from streamspec.design.search import Search
from streamspec.model.layout import Layout, most_lags, most_size
from streamspec.model.pair import Pair
from streamspec.model.rational import FLAT, Psi
from streamspec.model.settings import Design
from streamspec.stages.history import Recent
from streamspec.stream.pipeline import Handover, Snapshot, online_covariance

_AFFORDABLE_SETTLING = 0.02  # of the history
_LEAST_KEPT = 0.5  # of a line's power, once the transient after each gap is regressed out
_SETTLING_WIDTHS = 170.0  # a pole this many times wider than 1 / frames settles in an eighth


@dataclass(frozen=True)
class Measurement:
    pair: Pair
    covariance: Covariance | None
    psi: Psi
    transients: Transients | None = None


@dataclass(frozen=True)
class _Bank:
    layout: Layout
    pair: Pair
    settling: int

    @classmethod
    def of(cls, layout: Layout, channels: int) -> "_Bank":
        pair = layout.pair(channels)
        return cls(layout, pair, pair.settling())


class Designer:
    """A bank that settles quickly is handed to the pipeline, to run on each frame as it comes.
    One with sharp poles is run over the history by the updates, which also ends its ringing.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        self._learner = None if design.psi else LearnedPrior(design.memory, design.axis.real_model)
        self._psi, self._learned = design.psi or FLAT, 0
        self._schedule = Schedule(design.memory, design.history)
        self._found: Layout | None = None  # by the last search
        self._bank: _Bank | None = None  # in use
        self._sliding = SlidingBatch(design.forgetting, design.remove_mean, design.window)
        self._settled = False
        self.handover: Handover | None = None

    def measure(self, snapshot: Snapshot) -> Measurement:
        design, recent = self._design, snapshot._recent
        if is_routine(design.memory, self._learned, recent.end):
            self._learn(recent)
        if design.pair is not None and design.rings:
            return self._batch(design.pair, recent)
        if design.pair is not None:
            return Measurement(design.pair, combined(snapshot._sums), self._psi)
        if self._settled and snapshot._layout:
            return self._with(_Bank.of(snapshot._layout, design.channels), snapshot)
        if self._bank and not self._schedule.is_due(recent.end):
            measurement = self._with(self._bank, snapshot)
            is_lost = self._schedule.has_rested(recent.end) and _loses_lines(
                self._bank, measurement
            )
            if not (is_lost or self._schedule.sees_a_change(recent, measurement.covariance)):
                return measurement
        before, layout = self._found, self._review(recent)
        if not self._bank or layout != self._bank.layout:
            self._bank = _Bank.of(layout, design.channels)
        measurement = self._with(self._bank, snapshot)
        self._schedule.note_review(recent, measurement.covariance, before, layout)
        return measurement

    def settle(self, snapshot: Snapshot) -> None:
        """Design from this snapshot, and keep that bank for good."""
        self.measure(snapshot)
        self._settled = True

    def state(self) -> State:
        """The handover is left to the estimator, which knows whether it has been taken."""
        return {
            "learner": self._learner and {**self._learner.state(), "psi": self._psi.state()},
            "learned": self._learned,
            "schedule": self._schedule.state(),
            "found": self._found and self._found.state(),
            "bank": self._bank and self._bank.layout.state(),
            "sliding": self._bank and self._sliding.state(self._bank.pair),
        }

    def load(self, saved: Saved) -> None:
        m, real = self._design.channels, self._design.axis.real_model
        if self._learner:
            self._learner.load(saved.part("learner"), m)
            self._psi = Psi.load(saved.part("learner").part("psi"))
        self._learned = saved.whole("learned")
        self._schedule.load(saved.part("schedule"), m, real)
        if saved.has("found"):
            self._found = Layout.load(saved.part("found"), m, real)
        if saved.has("bank"):
            self._bank = _Bank.of(Layout.load(saved.part("bank"), m, real), m)
            if saved.has("sliding"):
                self._sliding.load(saved.part("sliding"), self._bank.pair, self._design.dtype)

    def _learn(self, recent: Recent) -> None:
        if self._learner and recent.end != self._learned:
            self._psi, self._learned = self._learner.learn(recent.frames(), recent.end), recent.end

    def _review(self, recent: Recent) -> Layout:
        design, frames = self._design, recent.frames()
        long = self._is_long(len(frames))
        if self._learner:
            self._learn(recent)
            frames = whitened(frames, self._psi)
        width = _SETTLING_WIDTHS / len(frames) if long else 0.0
        self._found = Search(frames, design.forgetting, design.remove_mean, width).best(self._found)
        lags, m = self._found.lags, design.channels
        if long:  # there are frames to spare, and a change of bank would lose the oldest
            lags = most_lags(m, design.history)
        elif design.psi and not design.psi.is_flat:  # leave room to correct a wrong prior
            lags = min(2 * lags + 8, most_lags(m, len(frames) / 2))
        room = most_size(m, len(frames)) - self._found.size
        return replace(
            self._found, lags=self._found.lags + max(0, min(lags - self._found.lags, room))
        )

    def _is_long(self, frames: int) -> bool:
        return self._design.outlasts_history and 2 * frames >= self._design.history

    def _with(self, bank: _Bank, snapshot: Snapshot) -> Measurement:
        design, recent, pair = self._design, snapshot._recent, bank.pair
        if snapshot._layout == bank.layout:
            return Measurement(pair, combined(snapshot._sums), self._psi)
        if design.outlasts_history or bank.settling < _AFFORDABLE_SETTLING * recent.length:
            frames = recent.frames()
            quick = bank.settling < _AFFORDABLE_SETTLING * len(frames)
            if self._is_long(len(frames)) if design.outlasts_history else quick:
                online = online_covariance(design, pair)
                online.update(frames)
                covariance = combined(online.sums)
                self.handover = Handover(bank.layout, online, recent.end)
                return Measurement(pair, covariance, self._psi)
        if snapshot._layout and not design.outlasts_history:
            self.handover = Handover(None, None, recent.end)
        return self._batch(pair, recent)

    def _batch(self, pair: Pair, recent: Recent) -> Measurement:
        batch = self._sliding.over(pair, recent)
        return Measurement(pair, batch.covariance, self._psi, batch.transients)


def _loses_lines(bank: _Bank, measurement: Measurement) -> bool:
    """Whether gaps come too often for so sharp a bank. Its prediction error does not show it."""
    transients, lines = measurement.transients, np.array(bank.layout.lines)
    if transients is None or len(transients.runs) < 2 or not len(lines):
        return False
    return bool(transients.kept(np.angle(lines)).min() < _LEAST_KEPT)
