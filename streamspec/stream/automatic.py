"""The automatic model: lines, then the paper's estimate of the rest, refined and checked."""

from dataclasses import replace

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.covariance.sums import combined
from streamspec.design import order, shared
from streamspec.design.detail import finest_detail
from streamspec.design.echoes import echo_gains
from streamspec.design.learned import is_routine
from streamspec.design.shared import SharedPrior
from streamspec.fourier.cells import MOST_ENTRIES, Cells, diagonal, merge, scaled
from streamspec.fourier.periodogram import FLOOR, Periodogram
from streamspec.model.health import Health, Note
from streamspec.model.pair import Pair
from streamspec.model.rational import FLAT, Psi
from streamspec.model.settings import Design
from streamspec.numerics.linalg import Array, independent_channels
from streamspec.peaks.directions import hidden_modes
from streamspec.peaks.line import as_peaks
from streamspec.peaks.search import LineSearch
from streamspec.solver.continuation import Outcome, Start, continuation
from streamspec.solver.feasible import feasible
from streamspec.solver.robust import solve_sample
from streamspec.solver.subspace import Subspace, selected_states
from streamspec.spectrum import check
from streamspec.spectrum.cells import angle_means
from streamspec.spectrum.density import Density
from streamspec.spectrum.fitted import FittedModel
from streamspec.spectrum.refinement import refined, sharp_poles
from streamspec.stream.fit import Fit, health_of, periodogram_of
from streamspec.stream.pipeline import Snapshot

_DESIGN_CELLS = 2048  # the whole band's bank and prior are chosen on so many, and drawn on no fewer
_WORTH_A_CHANGE = 2.0  # a stream keeps its number of lags unless another costs this much less
_ONLINE_SHARE = 0.95  # of the frames that the online sums must hold, to be the better measure
_ATTEMPTS = 8  # at a step towards a learned prior, before a flat one is taken in its place
_HIDDEN = 2.0  # the factor of a channel's power that the taper may hide with no note
_ADVICE = (
    "The data has finer detail there than the model could follow. "
    "Select fewer channels, or use Welch's method there."
)


class AutomaticBank:
    """Holds what one update leaves to the next: the learned prior and the last solution."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._shared = SharedPrior.flat(design.axis.real_model)
        self._grown = 0
        self.last: Start | None = None

    def fit(self, snapshot: Snapshot, psi: Psi | None) -> Fit:
        """With no `psi`, it is learned from the snapshot."""
        design, axis = self._design, self._design.axis
        measured = periodogram_of(snapshot)
        if measured is None or design.worth(measured[1]) <= design.frames_needed:
            return Fit(Health("starved"))
        periodogram = measured[0]
        chosen, scales, mixing = independent_channels(
            periodogram.covariance(not design.remove_mean)
        )
        if not len(chosen):
            return Fit(Health("silent"))
        periodogram = periodogram.selected(chosen, scales)
        lines = LineSearch(periodogram, design.removes_mean)
        cells = Cells.of(lines.rest)
        cells, detail, echoes = _at_its_detail(cells, psi)
        online = combined(snapshot._sums)
        values = len(lines.rest.rows) * periodogram.worth
        frames = values * (2 if axis.real_model else 1)
        covers = online is not None and online.frames >= _ONLINE_SHARE * frames
        is_plain = (
            lines.rest is periodogram
            and echoes is None
            and design.remove_mean == design.removes_mean
        )
        sums = (
            selected_states(online, chosen, scales)
            if online and covers and is_plain and periodogram.frames is not None
            else None
        )

        problem, outcome, floor, optimism = self._whole_band(
            cells, sums, psi, mixing, frames, self._may_grow(snapshot)
        )
        if psi is None and not outcome.solved:
            self._shared = SharedPrior.flat(axis.real_model)
            problem, outcome, floor, optimism = self._whole_band(cells, sums, FLAT, mixing, frames)
        health, self.last = health_of(problem, outcome, floor), outcome.solved
        if outcome.solved is None:
            return Fit(health)

        count, fineness = self._drawn_on(cells)
        found = refined(
            cells, angle_means(outcome.solved, cells.edges(count)), optimism, fineness, detail
        )
        notes = check.misfits(cells, merge(found.table, fineness), axis, chosen, _ADVICE)
        table = (
            found.table
            if echoes is None
            else scaled(found.table, _upsampled(echoes, len(found.table)))
        )
        whole = FittedModel(outcome.solved, axis, mixing, frames)
        ends = cells.first, cells.first + cells.span
        density = Density(whole, table, ends, *self._tones(lines))
        if online and covers:
            notes += self._hidden(online.R.diagonal().real[chosen] / scales**2, periodogram, chosen)
        health = replace(
            health,
            residual=max(solved.residual for solved in [outcome.solved, *found.solutions]),
            states=sum(solved.pair.states for solved in [outcome.solved, *found.solutions]),
            notes=tuple(notes),
        )
        poles = np.append(sharp_poles(outcome.solved), found.poles)
        for angle, width, filter in hidden_modes(density, poles, lines.lines, periodogram):
            lines.look_along(angle, width, filter)
        peaks = as_peaks(lines.lines, periodogram.window.size, axis, mixing)
        return Fit(
            health,
            density.cell_means(design.bins),
            peaks,
            density.summary(found.is_changed or echoes is not None),
        )

    def state(self) -> State:
        return {"shared": self._shared.state(), "grown": self._grown}

    def load(self, saved: Saved) -> None:
        self._grown = saved.whole("grown")
        self._shared = SharedPrior.load(saved.part("shared"), self._design.axis.real_model)

    def _may_grow(self, snapshot: Snapshot) -> bool:
        """Trying a new section in the prior costs several updates, so it is not done at each."""
        if is_due := is_routine(self._design.memory, self._grown, snapshot._recent.end):
            self._grown = snapshot._recent.end
        return is_due

    def _whole_band(
        self,
        cells: Cells,
        sums: Array | None,
        psi: Psi | None,
        mixing: Array,
        frames: float,
        grow: bool = False,
    ) -> tuple[Subspace, Outcome, float, float]:
        """The problem, its outcome and floor, and how much better its fit seems than it is."""
        m, values = cells.channels, len(cells) * cells.worth
        coarse = cells.coarser(min(_DESIGN_CELLS, MOST_ENTRIES // (8 * m * m)))
        most = min(self._design.lags, order.supported(m, values, cells.real), len(coarse) // 2)
        price, is_learned = 0.0, psi is None
        if psi is None:
            self._shared = shared.learned(coarse, most, self._shared, grow)
            psi, price = self._shared.psi, self._shared.roots.size
        logarithm = np.log(psi.at(np.exp(1j * coarse.angles)).real)
        costs = shared.cost_with(coarse, logarithm, most)
        start = self.last if self.last and self.last.pair.channels == m else None
        if start and (before := start.pair.states // m - 1) <= most:
            costs[before] -= _WORTH_A_CHANGE
        lags = max(int(costs.argmin()), min(1, most))
        pair = Pair.lags(lags, m)
        S = (
            order.toeplitz(coarse.lags(lags))
            if sums is None
            else sums[-pair.states :, -pair.states :]
        )
        problem = Subspace(pair, S, np.eye(pair.states), mixing, m, frames)
        start = start and _with_lags(start, problem)
        if is_learned and not psi.is_flat:
            sigma = feasible(pair, S + FLOOR * problem.white, frames)
            outcome = (
                Outcome(None, 0)
                if sigma is None
                else continuation(pair, sigma, psi, start, _ATTEMPTS)
            )
            floor = FLOOR
        else:
            outcome, floor = solve_sample(problem, psi, start)
        return (
            problem,
            outcome,
            floor,
            price + float(order.optimism(np.array(lags), m, values, cells.real)),
        )

    def _drawn_on(self, cells: Cells) -> tuple[int, int]:
        """The cells of the whole band's table, and the final table's for each of the data's."""
        axis, fineness = self._design.axis, 1
        share = np.diff(axis.angle(np.array(axis.band)))[0] / cells.span
        wanted = min(
            max(_DESIGN_CELLS, 2 * self._design.bins / share), MOST_ENTRIES / cells.channels**2 / 2
        )
        count = len(cells)
        while count < wanted:
            count, fineness = 2 * count, 2 * fineness
        while count >= 2 * max(wanted, _DESIGN_CELLS) and count % 2 == 0:
            count //= 2
        return count, fineness

    def _tones(self, lines: LineSearch) -> tuple[Array, Array]:
        """Their angles and amplitudes. What is too slow for the transform is a tone at 0 Hz."""
        rest = lines.rest
        tones = [
            (rest.angle(a.position), a.amplitude) for a in lines.lines if a.amplitude is not None
        ]
        slow = rest.slow(not self._design.remove_mean) / np.sqrt(2 if rest.real else 1)
        angles = np.array([*(angle for angle, _ in tones), *np.zeros(len(slow))])
        return angles, np.vstack([*(amplitude for _, amplitude in tones), slow])

    def _hidden(self, variances: Array, periodogram: Periodogram, chosen: Array) -> list[Note]:
        """The online sums weigh the frames at the ends in full, and the taper does not."""
        ratios = variances / periodogram.covariance(not self._design.remove_mean).diagonal().real
        if ratios[worst := int(ratios.argmax())] < _HIDDEN:
            return []
        (low, high), lost = self._design.axis.band, 10 * np.log10(ratios[worst])
        text = (
            f"From {low:.5g} to {high:.5g} Hz the density holds {lost:.0f} dB "
            f"less power than channel {chosen[worst]}, most of which lies in its first or last "
            "frames or beside a gap. The model is for steady signals; leave out the transient."
        )
        return [Note("misfit", text, int(chosen[worst]), (low, high))]


def _at_its_detail(cells: Cells, psi: Psi | None) -> tuple[Cells, Array, Array | None]:
    """The cells less any echoes and no finer than their detail, that detail, and the echoes."""
    known = 1.0 if psi is None or psi.is_flat else psi.at(np.exp(1j * cells.angles)).real[:, None]
    if (echoes := echo_gains(diagonal(cells.values) / known, cells.worth, cells.real)) is not None:
        cells = replace(cells, values=scaled(cells.values, 1 / echoes))
        return cells, finest_detail(cells.values, cells.worth), echoes
    detail = finest_detail(cells.values, cells.worth)
    cells = cells.coarser(int(max(_DESIGN_CELLS, 2 * len(cells) / detail.min())))
    return cells, detail.reshape(len(cells), -1).min(axis=1) * len(cells) / len(detail), None


def _upsampled(gains: Array, count: int) -> Array:
    points = (np.arange(count) + 0.5) * len(gains) / count - 0.5
    return np.transpose([np.interp(points, np.arange(len(gains)), column) for column in gains.T])


def _with_lags(start: Start, problem: Subspace) -> Start:
    """The last solution as a start for another number of lags: the oldest are dropped, or zero."""
    if (more := problem.pair.states - start.pair.states) == 0:
        return start
    C = np.pad(start.C, ((0, 0), (more, 0))) if more > 0 else start.C[:, -more:]
    return Start(problem.pair, problem.S, start.psi, C)
