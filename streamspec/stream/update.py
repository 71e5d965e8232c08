"""One update: from a snapshot of a stream to a spectrum."""

from dataclasses import replace

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.covariance.sums import combined
from streamspec.model.health import Health
from streamspec.model.settings import Design
from streamspec.peaks.poles import find_peaks
from streamspec.peaks.tracking import Tracker
from streamspec.solver.continuation import Start
from streamspec.solver.robust import solve_sample
from streamspec.solver.subspace import signal_subspace
from streamspec.spectrum.cells import cell_means
from streamspec.spectrum.fitted import FittedModel
from streamspec.spectrum.result import Spectrum
from streamspec.stages.gaps import present_runs
from streamspec.stream.designer import Designer, Measurement
from streamspec.stream.pipeline import Snapshot


class Updater:
    """Holds what one update leaves to the next: the bank, the solution and the peaks."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.designer = Designer(design)
        self._tracker = Tracker(design.memory / design.axis.rate)
        self._last: Start | None = None

    def update(self, snapshot: Snapshot) -> Spectrum:
        axis, bins, m = self.design.axis, self.design.bins, self.design.channels
        try:
            health, fitted = self._solve(self.designer.measure(snapshot))
            result = (cell_means(fitted, bins), find_peaks(fitted)) if fitted else None
        except np.linalg.LinAlgError:  # a factorisation that breaks down must not end a stream
            health, fitted, result = Health("failed"), None, None
        blank = 0 if health.status == "silent" else np.nan
        csd, peaks = result or (np.full((bins, m, m), blank, complex), [])
        return Spectrum(
            axis.centres(bins),
            csd,
            self._tracker.label(peaks, snapshot.index / axis.fs),
            replace(health, gaps=snapshot._gaps, missing=snapshot._missing),
            axis.fs,
            snapshot.index,
            axis.band,
            _fitted=fitted,
        )

    def state(self) -> State:
        last = self._last and self._last.state()
        return {"designer": self.designer.state(), "tracker": self._tracker.state(), "last": last}

    def load(self, saved: Saved) -> None:
        self.designer.load(saved.part("designer"))
        self._tracker.load(saved.part("tracker"), self.design.channels)
        self._last = Start.load(saved.part("last")) if saved.has("last") else None

    def _solve(self, measured: Measurement) -> tuple[Health, FittedModel | None]:
        covariance = measured.covariance
        if covariance is None or covariance.frames <= _frames_needed(self.design):
            return Health("starved"), None
        if (problem := signal_subspace(measured.pair, covariance)) is None:
            return Health("silent"), None
        outcome, floor = solve_sample(problem, measured.psi, self._last)
        health = Health(
            "failed",
            steps=outcome.steps,
            rank=problem.rank,
            states=problem.pair.states,
            floor=floor,
        )
        self._last = solved = outcome.solved
        if solved is None:
            return health, None
        health = replace(
            health, status="ok", residual=solved.residual, warm_start=outcome.warm_start
        )
        axis, frames = self.design.axis, covariance.frames
        return health, FittedModel(solved, axis, problem.mixing, frames, measured.transients)


def is_starved(snapshot: Snapshot) -> bool:
    """A quick look, with no design, at whether a young stream has enough frames yet."""
    if snapshot._design.pair is None:
        runs = present_runs(snapshot._recent.frames())
        return sum(stop - start - 2 for start, stop in runs) <= _frames_needed(snapshot._design)
    covariance = combined(snapshot._sums)
    return covariance is None or covariance.frames <= _frames_needed(snapshot._design)


def _frames_needed(design: Design) -> int:
    return 4 * design.channels if design.pair is None else design.pair.states
