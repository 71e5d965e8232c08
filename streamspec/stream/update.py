"""One update: from a snapshot of a stream to a spectrum."""

from dataclasses import replace

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.covariance.sums import combined
from streamspec.design.learned import LearnedPrior
from streamspec.model.settings import Design
from streamspec.peaks.tracking import Tracker
from streamspec.spectrum.result import Spectrum
from streamspec.stages.gaps import empty_frames
from streamspec.stages.history import restored
from streamspec.stream import notes
from streamspec.stream.automatic import AutomaticBank
from streamspec.stream.fit import unfactored
from streamspec.stream.given import GivenBank
from streamspec.stream.pipeline import Snapshot


class Updater:
    """Holds what one update leaves to the next: the prior, the solution and the peaks."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self._bank = (
            AutomaticBank(design) if design.pair is None else GivenBank(design, design.pair)
        )
        self._learner = (
            LearnedPrior(design.memory, design.axis.real_model) if design.long_run else None
        )
        self._tracker = Tracker(design.memory / design.axis.rate)

    def update(self, snapshot: Snapshot) -> Spectrum:
        axis, bins, m = self.design.axis, self.design.bins, self.design.channels
        snapshot = _with_repeats(snapshot)
        try:
            psi = self._learner.follow(snapshot._recent) if self._learner else self.design.psi
            fit = self._bank.fit(snapshot, psi, self._tracker.latest)
        except np.linalg.LinAlgError:  # a factorisation that breaks down must not end a stream
            fit = unfactored()
        fit = fit.with_notes(notes.screened(snapshot, fit))
        blank = 0 if fit.health.status == "silent" else np.nan
        return Spectrum(
            axis.centres(bins),
            np.full((bins, m, m), blank, complex) if fit.csd is None else fit.csd,
            self._tracker.label(fit.peaks, snapshot.index / axis.fs),
            replace(fit.health, gaps=snapshot._gaps, missing=snapshot._missing),
            axis.fs,
            snapshot.index,
            axis.band,
            _model=fit.model,
            _worth=np.ones((bins, m), np.float32) if fit.csd is None else fit.worth,
        )

    def state(self) -> State:
        return {
            "learner": self._learner and self._learner.state(),
            "bank": self._bank.state(),
            "tracker": self._tracker.state(),
        }

    def load(self, saved: Saved) -> None:
        if self._learner:
            self._learner.load(saved.part("learner"), self.design.channels)
        if saved.has("bank"):
            self._bank.load(saved.part("bank"))
        self._tracker.load(saved.part("tracker"), self.design.channels)


def _with_repeats(snapshot: Snapshot) -> Snapshot:
    """The first edges or pulses of a train go back, where the frames at hand are the feed's own."""
    design, log, recent = snapshot._design, snapshot._log, snapshot._recent
    is_at_hand = design.pair is None and not design.reach and design.envelope is None
    if not (is_at_hand and log.regretted) or recent.breaks or recent.end != snapshot.index:
        return snapshot
    parts = 2 if design.input_dtype is np.complex128 else 1
    undone = {(event.kind.name.lower(), event.lane // parts) for event in log.regretted}
    tallies = tuple(tally for tally in log.tallies if (tally.code, tally.channel) not in undone)
    return replace(
        snapshot, _sums=(), _recent=restored(recent, log), _log=replace(log, tallies=tallies)
    )


def is_starved(snapshot: Snapshot) -> bool:
    """A quick look, with no design, at whether a young stream has enough frames yet."""
    design = snapshot._design
    if design.pair is None:
        return bool(np.sum(~empty_frames(snapshot._recent.frames())) <= 2 * design.frames_needed)
    covariance = combined(snapshot._sums)
    return covariance is None or covariance.frames <= design.frames_needed
