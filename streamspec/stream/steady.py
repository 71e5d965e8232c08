"""Steady frames: lines, then the paper's estimate of the rest, refined and checked."""

import copy
import math
from dataclasses import replace

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.carry.levels import Levels
from streamspec.carry.review import Channels, Review
from streamspec.covariance.sums import Sums, combined
from streamspec.design.detail import finest_detail
from streamspec.design.echoes import echo_gains
from streamspec.fourier.cells import MOST_ENTRIES, Cells, diagonal, merge, scaled
from streamspec.fourier.periodogram import Periodogram, Weighed
from streamspec.model.health import Health
from streamspec.model.peak import Peak
from streamspec.model.rational import Psi
from streamspec.model.settings import Design
from streamspec.numerics.linalg import Array, independent_channels, norm
from streamspec.peaks.directions import hidden_modes
from streamspec.peaks.line import as_peaks
from streamspec.peaks.search import LineSearch
from streamspec.solver.subspace import selected_states
from streamspec.spectrum import check
from streamspec.spectrum.cells import angle_means
from streamspec.spectrum.density import Density
from streamspec.spectrum.fitted import FittedModel
from streamspec.spectrum.refinement import refined, sharp_poles
from streamspec.stream.fit import Fit, Steps, drawn, health_of
from streamspec.stream.whole_band import DESIGN_CELLS, Measured, WholeBand

_ONLINE_SHARE = 0.95  # of the frames that the online sums must hold, to be the better measure
# The work of the larger steps, roughly, beside that of one line's fit.
_BINS_A_FIT, _ENTRIES_A_FIT, _WHOLE_BAND = 4000, 2500, 30
_ADVICE = "The model cannot follow detail so fine. Select fewer channels, or use Welch's method."


class SteadyModel:
    def __init__(self, design: Design) -> None:
        self._design = design
        self._whole_band = WholeBand(design)
        self.known: list[Peak] = []  # those of the last spectrum, which need less to stay

    def state(self) -> State:
        return self._whole_band.state()

    def load(self, saved: Saved) -> None:
        self._whole_band.load(saved)

    def twin(self, known: list[Peak]) -> "SteadyModel":
        """One that can go on from here, and leave this as it is."""
        twin = SteadyModel(self._design)
        twin._whole_band, twin.known = copy.copy(self._whole_band), known
        return twin

    def fit(self, found: Weighed | None, psi: Psi | None, now: int) -> Fit:
        """All at once, with nothing to carry forward."""
        steps = self.steps(found, psi, now, is_kept=False)
        try:
            while True:
                next(steps)
        except StopIteration as stop:
            fit: Fit = stop.value
            return fit

    def steps(
        self,
        found: Weighed | None,
        psi: Psi | None,
        now: int,
        online_sums: tuple[Sums, ...] = (),
        is_kept: bool = True,
    ) -> Steps[Fit]:
        """With no `psi`, it is learned. The `online_sums` must be of the same frames."""
        design, axis, with_mean = self._design, self._design.axis, not self._design.remove_mean
        if found is None or design.worth(found[1]) <= design.frames_needed:
            return Fit(Health("starved"))
        chosen, scales, mixing = independent_channels(found[0].covariance(with_mean))
        if not len(chosen):
            return Fit(Health("silent"))
        periodogram = found[0].selected(chosen, scales)
        yield (a_pass := math.ceil(periodogram.rows.size / _BINS_A_FIT))

        search = LineSearch(periodogram, design.removes_mean)
        yield from search.steps()
        rest, channels = search.rest, Channels(chosen, scales, search.rest.mean)
        cells, detail, echoes = _at_its_detail(Cells.of(rest), psi)

        frames = periodogram.window.size * periodogram.worth
        # The online sums hold whatever has been taken out of the cells, and may lack short runs.
        is_whole = rest is periodogram and echoes is None and periodogram.frames is not None
        is_whole &= design.remove_mean == design.removes_mean
        online, sums = combined(online_sums) if is_whole and online_sums else None, None
        if online and online.frames >= _ONLINE_SHARE * frames:
            sums = selected_states(online, chosen, scales)
        yield _WHOLE_BAND + a_pass
        whole = self._whole_band.solve(Measured(cells, sums, mixing, frames), psi, now)
        health, solved = health_of(whole.problem, whole.outcome, whole.floor), whole.outcome.solved
        if solved is None:
            return Fit(health)

        count, fineness = _drawn_on(cells, design)
        a_table = math.ceil(len(cells) * fineness * len(chosen) ** 2 / _ENTRIES_A_FIT)
        yield a_table // 2
        table = angle_means(solved, cells.edges(count), rough=True)
        yield a_table + len(search.lines) // 3
        lags = solved.pair.states / len(chosen) - 1 + len(solved.psi.poles) / len(chosen)
        pieces = refined(cells, table, whole.optimism, fineness, detail, lags)
        table = pieces.table if echoes is None else scaled(pieces.table, _finer(echoes, fineness))
        ends, values = (cells.first, cells.last), len(cells) * cells.worth
        density = Density(
            axis, mixing, table, ends, *_tones(search, with_mean), pieces.lags, values
        )

        yield a_pass + a_table // 8
        notes = check.misfits(cells, merge(pieces.table, fineness), axis, chosen, _ADVICE)
        poles = np.append(sharp_poles(solved), pieces.poles)
        yield from self._look_closer(search, density, poles, channels)
        if echoes is not None:
            search.drop_ripple(cells.edges(len(cells)), echoes)
        lines = search.peaks(density, design.forgetting)
        variances = periodogram.variances(design.forgetting, with_mean)
        notes += check.total_power(variances, density.variances(), axis, chosen)
        residual, states = max(solved.residual, pieces.residual), solved.pair.states + pieces.states
        health = replace(health, residual=residual, states=states, notes=tuple(notes))

        is_one = not pieces.is_changed and echoes is None
        fitted = FittedModel(solved, axis, mixing, frames) if is_one else None
        peaks = as_peaks(lines, periodogram, mixing)
        fit = drawn(health, density, peaks, design.bins, density.scatter, fitted)
        if found[0].overlap is not None and fit.csd is not None:
            return replace(fit, csd=found[0].in_common(fit.csd))
        if not (is_kept and design.is_live):
            return fit
        levels = Levels(density, len(cells), len(rest.rows) * rest.worth / values)
        return replace(fit, review=Review.of(channels, density, levels, lines, rest, now))

    def _look_closer(
        self, search: LineSearch, density: Density, poles: Array, channels: Channels
    ) -> Steps[None]:
        """For the modes that the model's poles show, and for the lines of the last spectrum."""
        for position, width, filter in hidden_modes(density, poles, search.lines, search.rest):
            yield 1
            search.look_along(position, width, filter)
        for number, peak in enumerate(self.known):
            yield int(number % 4 == 0)
            if (length := norm(shape := peak.shape[channels.chosen] / channels.scales)) > 0:
                search.look_again(*_in_bins(peak, search.rest), shape / length)
        yield len(search.lines) // 3


def _in_bins(peak: Peak, periodogram: Periodogram) -> tuple[float, float]:
    """Its position and half-width."""
    bins = periodogram.window.size / periodogram.axis.rate
    width = peak.damping * abs(peak.frequency) + peak.spread
    return peak.frequency * bins % periodogram.window.size, width * bins


def _at_its_detail(cells: Cells, psi: Psi | None) -> tuple[Cells, Array, Array | None]:
    """The cells less any echoes and no finer than their detail, that detail, and the echoes."""
    known = 1.0 if psi is None or psi.is_flat else psi.at(np.exp(1j * cells.angles)).real[:, None]
    if (echoes := echo_gains(diagonal(cells.values) / known, cells.worth, cells.real)) is not None:
        cells = replace(cells, values=scaled(cells.values, 1 / echoes))
        return cells, finest_detail(cells.values, cells.worth), echoes
    detail = finest_detail(cells.values, cells.worth)
    cells = cells.coarser(int(max(DESIGN_CELLS, 2 * len(cells) / detail.min())))
    return cells, detail.reshape(len(cells), -1).min(axis=1) * len(cells) / len(detail), None


def _drawn_on(cells: Cells, design: Design) -> tuple[int, int]:
    """The cells of the whole band's table, and the final table's for each of the data's.

    There are two for each of the result's, where that fits in memory.
    """
    share = np.ptp(design.axis.angle(np.array(design.axis.band))) / cells.span
    wanted = min(max(DESIGN_CELLS, 2 * design.bins / share), MOST_ENTRIES / cells.channels**2 / 2)
    count, fineness = len(cells), 1
    while count < wanted:
        count, fineness = 2 * count, 2 * fineness
    while count >= 2 * max(wanted, DESIGN_CELLS) and count % 2 == 0:
        count //= 2
    return count, fineness


def _finer(gains: Array, fineness: int) -> Array:
    points = (np.arange(len(gains) * fineness) + 0.5) / fineness - 0.5
    return np.transpose([np.interp(points, np.arange(len(gains)), column) for column in gains.T])


def _tones(search: LineSearch, with_mean: bool) -> tuple[Array, Array]:
    """Their angles and amplitudes. The mean of real frames is a tone at 0 Hz, if it is kept."""
    rest, lines = search.rest, search.lines
    tones = [(rest.angle(a.position), a.amplitude) for a in lines if a.amplitude is not None]
    tones.append((0.0, rest.mean * with_mean / np.sqrt(2)))
    angles, amplitudes = zip(*tones, strict=True)
    return np.array(angles), np.array(amplitudes, complex)
