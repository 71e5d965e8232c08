"""Keeps a stream's bank and learned prior up to date, and gives the covariance to solve for."""

from dataclasses import dataclass, replace

import numpy as np

from streamspec.design.layout import Layout, most_lags, most_size
from streamspec.design.learned import LearnedPrior, whitened
from streamspec.design.search import Search
from streamspec.design.settings import Design
from streamspec.linalg import Array
from streamspec.model.pair import Pair
from streamspec.model.rational import FLAT, Psi
from streamspec.stages.batch import Batch, Transients
from streamspec.stages.pipeline import Handover, Snapshot, online_covariance
from streamspec.stages.sums import Covariance, combined

_REVIEWS_A_MEMORY = 8
_GROWTH = 1.25  # a young stream is reviewed each time it has grown by this factor
_SURPRISE = 3.0  # standard deviations by which the prediction error may change unreviewed
_AFFORDABLE_SETTLING = 0.02  # of the history
_SETTLING_WIDTHS = 170.0  # a pole this many times wider than 1 / frames settles in an eighth


@dataclass(frozen=True)
class Measurement:
    pair: Pair
    covariance: Covariance | None
    psi: Psi
    transients: Transients | None = None


class Designer:
    """A bank that settles quickly is handed to the pipeline, to run on each frame as it comes.
    One with sharp poles is run over the history at each update, which also ends its ringing.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        self._learner = None if design.psi else LearnedPrior(design.memory, design.axis.real_model)
        self._psi = design.psi or FLAT
        self._found: Layout | None = None  # by the last search
        self._layout: Layout | None = None  # in use
        self._reviewed = 0
        self._settled = False
        self._error: float | None = None
        self.handover: Handover | None = None

    def measure(self, snapshot: Snapshot) -> Measurement:
        design, end = self._design, snapshot._recent.end
        elapsed = abs(end - self._reviewed)
        due = elapsed >= min(design.memory / _REVIEWS_A_MEMORY, (_GROWTH - 1) * self._reviewed)
        if design.pair is not None and design.rings:
            return self._batch(design.pair, snapshot._recent.frames())
        if design.pair is not None:
            if due and self._learner:
                self._psi, self._reviewed = self._learner.learn(snapshot._recent.frames(), end), end
            return Measurement(design.pair, combined(snapshot._sums), self._psi)
        if self._settled and snapshot._layout:
            return self._with(snapshot._layout, snapshot)
        if not due and self._layout:
            measurement = self._with(self._layout, snapshot)
            if not self._surprised(measurement.covariance, elapsed):
                return measurement
        self._layout, self._reviewed = self._review(snapshot._recent.frames(), end), end
        measurement = self._with(self._layout, snapshot)
        self._error = _prediction_error(measurement.covariance)
        return measurement

    def settle(self, snapshot: Snapshot) -> None:
        """Design from this snapshot, and keep that bank for good."""
        self.measure(snapshot)
        self._settled = True

    def _review(self, frames: Array, end: int) -> Layout:
        design = self._design
        long = self._is_long(len(frames))
        if self._learner:
            self._psi = self._learner.learn(frames, end)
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

    def _with(self, layout: Layout, snapshot: Snapshot) -> Measurement:
        design, end = self._design, snapshot._recent.end
        pair = layout.pair(design.channels)
        if snapshot._layout == layout:
            return Measurement(pair, combined(snapshot._sums), self._psi)
        frames = snapshot._recent.frames()
        quick = not design.outlasts_history and pair.settling() < _AFFORDABLE_SETTLING * len(frames)
        if quick or self._is_long(len(frames)):
            online = online_covariance(design, pair)
            online.update(frames)
            covariance = combined(online.sums)
            self.handover = Handover(layout, online, end)
            return Measurement(pair, covariance, self._psi)
        if snapshot._layout and not design.outlasts_history:
            self.handover = Handover(None, None, end)
        return self._batch(pair, frames)

    def _batch(self, pair: Pair, frames: Array) -> Measurement:
        batch = Batch(frames, pair, self._design.forgetting, self._design.remove_mean)
        return Measurement(pair, batch.covariance, self._psi, batch.transients)

    def _surprised(self, covariance: Covariance | None, elapsed: int) -> bool:
        error = _prediction_error(covariance)
        if covariance is None or error is None or self._error is None:
            return error != self._error
        chance = 2 * np.sqrt(2 * len(covariance.R) * elapsed) / covariance.frames
        return bool(abs(error - self._error) > _SURPRISE * chance)


def _prediction_error(covariance: Covariance | None) -> float | None:
    """The log determinant of the error in predicting the newest frame, up to a constant."""
    if covariance is None or not covariance.R.any():
        return None
    S, m = covariance.S, len(covariance.R)
    variances = np.tile(covariance.R.diagonal().real, len(S) // m)
    S = S + np.diag(np.where(variances > 0, 1e-10 * variances, variances.max()))
    return float(np.linalg.slogdet(S)[1] - np.linalg.slogdet(S[:-m, :-m])[1])
