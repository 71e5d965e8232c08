"""One update: from a snapshot of the running sums to a spectrum."""

from dataclasses import replace

import numpy as np

from streamspec.linalg import Array
from streamspec.model import order
from streamspec.model.design import Design
from streamspec.model.pair import Pair
from streamspec.solver.continuation import Solved
from streamspec.solver.robust import FLOORS, solve_sample
from streamspec.solver.subspace import Subspace, signal_subspace
from streamspec.spectrum.reading import read
from streamspec.spectrum.result import Health, Peak, Spectrum
from streamspec.stages.covariance import Covariance, OnlineCovariance, missing_frames, runs
from streamspec.stages.pipeline import Snapshot


def update(snapshot: Snapshot, start: Solved | None) -> tuple[Spectrum, Solved | None]:
    """The spectrum, and the solution for the next update to start from."""
    design = snapshot._design
    axis, m = design.axis, design.pair.channels

    def result(health: Health, csd: Array | float, peaks: list[Peak]) -> Spectrum:
        if isinstance(csd, float):
            csd = np.full((design.bins, m, m), csd, complex)
        health = replace(health, gaps=snapshot._gaps, missing=snapshot._missing)
        return Spectrum(axis.centres(design.bins), csd, peaks, health, axis.fs, snapshot.index)

    pair, covariance = _measure(snapshot)
    if covariance is None or not _enough(design, covariance):
        return result(Health("starved"), np.nan, []), start
    problem = signal_subspace(pair, covariance)
    if problem is None:
        return result(Health("silent"), 0.0, []), None
    if design.chooses_order and snapshot._opening is None:
        problem = problem.newest(_lags(problem, covariance))

    outcome, floor = solve_sample(problem, design.psi, start)
    health = Health(
        "failed", steps=outcome.steps, rank=problem.rank, states=problem.pair.states, floor=floor
    )
    if outcome.solved is None:
        return result(health, np.nan, []), None
    csd, peaks = read(outcome.solved, axis, design.bins, problem.mixing, covariance.frames)
    health = replace(
        health, status="ok", residual=outcome.solved.residual, warm_start=outcome.warm_start
    )
    return result(health, csd, peaks), outcome.solved


def is_starved(snapshot: Snapshot) -> bool:
    covariance = _measure(snapshot)[1]
    return covariance is None or not _enough(snapshot._design, covariance)


def _enough(design: Design, covariance: Covariance) -> bool:
    needed = 4 * design.pair.channels if design.chooses_order else design.pair.states
    return covariance.frames > needed


def _measure(snapshot: Snapshot) -> tuple[Pair, Covariance | None]:
    """The bank and its covariance: the running one, or one fitted to a stream's opening frames."""
    design = snapshot._design
    if not snapshot._opening:
        return design.pair, snapshot._sums.covariance()
    frames = np.concatenate(snapshot._opening)
    missing = missing_frames(frames)
    lengths = np.array([stop - start for start, stop in runs(missing) if not missing[start]])
    lags = order.most_lags(design.pair.channels, float(lengths.sum()))
    lags = min(lags, design.settling - 1)
    while lags > 1 and np.maximum(lengths - lags, 0).sum() < lengths.sum() / 2:
        lags -= 1  # each gap costs as many frames as there are lags
    pair, covariance = _run_lags(design, frames, lags)
    problem = signal_subspace(pair, covariance) if covariance else None
    if covariance is None or problem is None or (wanted := _lags(problem, covariance)) == lags:
        return pair, covariance
    return _run_lags(design, frames, wanted)


def _run_lags(design: Design, frames: Array, lags: int) -> tuple[Pair, Covariance | None]:
    pair = Pair.lags(lags, design.pair.channels)
    online = OnlineCovariance(pair, design.dtype, design.forgetting, lags + 1, design.remove_mean)
    online.update(frames)
    return pair, online.sums.covariance()


def _lags(problem: Subspace, covariance: Covariance) -> int:
    S = problem.S + FLOORS[0] * problem.white
    return order.lags_to_use(S, problem.pair.channels, covariance.frames)
