"""A user's own bank: the paper's estimate as it comes, with a note where it misfits."""

import math
from dataclasses import replace

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.covariance.batch import Batch
from streamspec.covariance.sums import combined
from streamspec.fourier import segments
from streamspec.fourier.cells import Cells, diagonal, merge
from streamspec.fourier.periodogram import Weighed
from streamspec.fourier.taper import tapered
from streamspec.model.health import Health, Note
from streamspec.model.pair import Pair
from streamspec.model.peak import Peak
from streamspec.model.rational import FLAT, Psi
from streamspec.model.settings import Design
from streamspec.numerics.linalg import Array, adjoint, independent_channels
from streamspec.peaks.poles import find_peaks
from streamspec.solver.continuation import Start
from streamspec.solver.robust import solve_sample
from streamspec.solver.subspace import signal_subspace
from streamspec.spectrum import check
from streamspec.spectrum.cells import angle_means
from streamspec.spectrum.fitted import FittedModel
from streamspec.spectrum.intervals import worth_on_cells
from streamspec.stream.fit import Fit, health_of
from streamspec.stream.pipeline import Snapshot

_CHECKED_A_RECORD, _CHECKED_AN_UPDATE = 2**20, 2**13  # entries of the matrices that are compared
_CHECKED_CELLS = 64, 4096
_ADVICE = "Give the bank more poles near that band, or let one be designed."


class GivenBank:
    def __init__(self, design: Design, pair: Pair) -> None:
        self._design, self._pair = design, pair
        self._last: Start | None = None

    def fit(self, snapshot: Snapshot, psi: Psi | None, known: list[Peak]) -> Fit:
        """Its peaks are its poles, whichever were `known` before."""
        design, transients = self._design, None
        if design.rings:
            batch = Batch(snapshot._recent.frames(), self._pair, design.remove_mean)
            covariance, transients = batch.covariance, batch.transients
        else:
            covariance = combined(snapshot._sums)
        if covariance is None or covariance.frames <= design.frames_needed:
            return Fit(Health("starved"))
        if (problem := signal_subspace(self._pair, covariance)) is None:
            return Fit(Health("silent"))
        outcome, floor = solve_sample(problem, psi or FLAT, self._last)
        health, self._last = health_of(problem, outcome, floor), outcome.solved
        if outcome.solved is None:
            return Fit(health)
        fitted = FittedModel(
            outcome.solved, design.axis, problem.mixing, covariance.frames, transients
        )
        health = replace(health, notes=tuple(self._misfits(snapshot, fitted)))
        csd, axis = fitted.cell_means(design.bins), design.axis
        share = (axis.band[1] - axis.band[0]) / axis.rate
        lags = 2 * share * (self._pair.states / design.channels - 1)
        worth = worth_on_cells(diagonal(csd), lags, share * covariance.frames)
        return Fit(health, csd, find_peaks(fitted), fitted, worth)

    def state(self) -> State:
        return {"last": self._last and self._last.state()}

    def load(self, saved: Saved) -> None:
        self._last = Start.load(saved.part("last")) if saved.has("last") else None

    def _misfits(self, snapshot: Snapshot, fitted: FittedModel) -> list[Note]:
        design = self._design
        if (measured := periodogram_of(snapshot)) is None:
            return []
        chosen, scales, _ = independent_channels(measured[0].covariance(False))
        if not len(chosen) or design.worth(measured[1]) <= design.frames_needed:
            return []
        periodogram = measured[0].selected(chosen, scales)
        entries = _CHECKED_A_RECORD if math.isinf(design.memory) else _CHECKED_AN_UPDATE
        cells = Cells.of(periodogram, int(np.clip(entries // len(chosen) ** 2, *_CHECKED_CELLS)))
        mixing = fitted.mixing[chosen] / scales[:, None]
        model = (
            mixing
            @ angle_means(fitted.solved, cells.edges(len(cells)), fitted.kept)
            @ adjoint(mixing)
        )
        model = _as_seen(model, periodogram.window.leakage, cells.real)
        if design.forgets_frames and snapshot._recent.end > design.history:
            # The kept frames are the newest of the memory, and their level may be another.
            model = model * np.median(diagonal(cells.values) / diagonal(model))
        return check.misfits(cells, model, design.axis, chosen, _ADVICE)


def _as_seen(model: Array, leakage: Array, real: bool) -> Array:
    """The model with the leakage that the taper gives the data."""
    circle = np.concatenate([model, model[::-1].conj()]) if real else model
    merged = len(leakage) // len(circle)
    shares = merged * merge(np.roll(leakage, merged // 2), merged)
    seen = np.fft.ifft(np.fft.fft(circle, axis=0) * np.fft.fft(shares)[:, None, None], axis=0)
    return np.asarray(seen[: len(model)] + 1e-12 * np.eye(model.shape[1]))


def periodogram_of(snapshot: Snapshot) -> Weighed | None:
    """Of all the frames in memory that can be had."""
    design, recent = snapshot._design, snapshot._recent
    if design.segment and recent.end > design.history:
        return segments.summed(design, snapshot._segments, recent)
    frames = recent.frames()
    return tapered(frames, design, recent.breaks_in(len(frames)))
