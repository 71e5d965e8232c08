"""Whether a narrow line is one steady tone, several, a tone that wanders, or a resonance.

Each account is given its cost: minus the log likelihood of the bins around the line, plus what
it takes to state its parameters. The cheapest wins.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from streamspec.fourier.periodogram import FLOOR, Periodogram
from streamspec.numerics.linalg import Array, adjoint, norm
from streamspec.peaks import resonance
from streamspec.peaks.contrast import FALSE_ALARMS, LEAST_HEIGHT
from streamspec.peaks.line import Line
from streamspec.peaks.resonance import Resonance, cost_under, level_under
from streamspec.peaks.sinusoids import SinusoidFitter, Sinusoids, transform_of

NEAR = 8  # Fourier cells, within which tones are fitted together

_MOST_NEW = 4
_DIRECTIONS = 2 * _MOST_NEW  # real ones: enough for the amplitudes and phases of so many tones
_CLOSEST = 0.3  # cells; a closer pair is one tone whose amplitude changes
_PLACE = math.log(4 * NEAR)  # the cost of saying that there is another tone, and where
_DRIFT = 0.03  # of the weakest tone's power, that drifting ones may leave
_COHERENT = 0.8  # a line is taken at its tone's frequency if that holds so much of its power


@dataclass(frozen=True)
class Verdict:
    """The `tones` are the whole line if it is `steady`, and else its main tone or none."""

    tones: list[Line]
    steady: bool
    drifts: bool = False  # so they leave more than noise, though little beside themselves


@dataclass(frozen=True)
class _Account:
    """What some tones leave in one series: its energy, its level, and its cost as noise."""

    energy: float
    level: float
    cost: float


class NarrowLine:
    """For (bins, channels) of one segment's values, which hold the `known` tones and this line."""

    def __init__(
        self,
        periodogram: Periodogram,
        bins: Array,
        values: Array,
        whitener: Array,
        known: Array,
        remove_mean: bool,
    ) -> None:
        self._periodogram, self._values, self._known = periodogram, values, known
        self._x, self._cell, self._worth = bins + 0.5, periodogram.cell, periodogram.worth
        if len(whitener) > _DIRECTIONS:
            white = values @ whitener
            gram = adjoint(white) @ white
            directions = np.linalg.eigh(gram.real if periodogram.real else gram)[1]
            whitener = whitener @ directions[:, -_DIRECTIONS:]
        self._whitener = whitener
        self._fitter = SinusoidFitter(periodogram, bins, values @ whitener, remove_mean)

    def refitted(self) -> list[Line]:
        """The known tones alone."""
        fit = self._fitter.fit(self._known)
        if not self._are_apart(fit.positions):
            fit = replace(fit, positions=self._known)
        return self._lines(fit)

    def judged(self, position: float) -> Verdict:
        if (single := self._with_another(self._known, position, 1.5)) is None:
            return Verdict([], steady=False)
        centre = single.positions[-1]
        direction = self._direction(self._fitter.amplitudes(single.positions)[-1])
        whole, left = (
            self._left(held, direction) for held in (single.positions[:-1], single.positions)
        )
        held = float(whole.sum() - left.sum())
        near = np.abs(self._x - centre) < NEAR * self._cell
        loose = max(0.0, (left - level_under(self._x, left))[near].sum())
        coherent = held > _COHERENT * (held + loose)
        best, cost = self._steadiest(single, direction, held)
        if best is not single and not self._is_clean(best.positions, direction):
            best, cost = single, np.inf
        rival = self._resonance_cost(whole, centre)
        if best is not single and cost < rival:
            rival = self._step_cost(single.positions, direction)
        if coherent and best is not single and cost < rival:
            rival = self._wander_cost(single.positions, direction, float(whole.sum()))
        if cost < rival:
            return Verdict(self._lines(best), steady=True)
        if drifting := self._drifting(single):
            return Verdict(self._lines(drifting), steady=True, drifts=True)
        main = [self._widened(self._lines(single)[-1], held, loose)] if coherent else []
        return Verdict(main, steady=False)

    def _steadiest(
        self, single: Sinusoids, direction: Array, held: float
    ) -> tuple[Sinusoids, float]:
        """The best account in steady tones, and its cost. Each tone must be beyond chance."""
        best, account, gains = single, self._account(single.positions, direction), [held]
        least = account.cost + self._tone_cost(held, account.level)
        values, chance = len(self._x) * self._worth, FALSE_ALARMS / len(self._periodogram.rows)
        limit = values * (chance ** (-1 / values) - 1) / self._worth
        last, centre = single, single.positions[-1]
        near = np.abs(self._x - centre) < NEAR * self._cell
        for count in range(2, _MOST_NEW + 1):
            left = self._left(last.positions, direction)
            if left[near].max() < limit / 4 * account.level:
                break
            fits = [self._with_another(last.positions, centre, NEAR)]
            if fits[0] is None or len(last.positions) < len(self._known) + count - 1 or count > 2:
                fits.append(self._comb(count, centre, direction))
            tried = [(self._account(fit.positions, direction), fit) for fit in fits if fit]
            if not tried:
                continue
            before, (account, last) = account, min(tried, key=lambda pair: pair[0].energy)
            added = len(last.positions) - len(self._known) - len(gains)
            gains += [(before.energy - account.energy) / added] * added
            cost = account.cost + (len(gains) - 1) * _PLACE
            cost += sum(self._tone_cost(gain, account.level) for gain in gains)
            if cost < least and gains[-1] >= limit * account.level:
                best, least = last, cost
        return best, least

    def _comb(self, count: int, centre: float, direction: Array) -> Sinusoids | None:
        """From tones spaced evenly over the line. Added one at a time, close ones can collapse."""
        power = self._left(self._known, direction)
        power = power * (np.abs(self._x - centre) < NEAR * self._cell)
        loud = self._x[power > power.max() / 10]
        reach = max(np.ptp(loud) / 2 - self._cell / 4, (count - 1) * self._cell * 0.35)
        starts = (loud[0] + loud[-1]) / 2 + np.linspace(-reach, reach, count)
        fit = self._fitter.fit(np.append(self._known, starts))
        return fit if self._are_apart(fit.positions) else None

    def _drifting(self, fit: Sinusoids) -> Sinusoids | None:
        """Tones a cell apart that hold nearly all, which the top of one line never does.

        Far over the noise, no real tone is steady enough to leave nothing but noise.
        """
        centre = fit.positions[-1]
        for _ in range(_MOST_NEW - 1):
            more = self._with_another(fit.positions, centre, NEAR)
            if more is None or np.diff(np.sort(more.positions)).min() < self._cell:
                return None
            fit, bins = more, np.rint(self._x - 0.5).astype(int)
            amplitudes = self._fitter.amplitudes(fit.positions, self._values)
            tones = [
                transform_of(self._periodogram, bins, *tone)
                for tone in zip(fit.positions, amplitudes, strict=True)
            ]
            weakest = min(norm(tone) for tone in tones[len(self._known) :])
            if norm(self._values - sum(tones)) ** 2 < _DRIFT * weakest**2:
                return fit
        return None

    def _is_clean(self, positions: Array, direction: Array) -> bool:
        """Whether tones leave only noise around them. Enough of them fit the top of any line."""
        left = self._left(positions, direction)
        near = np.abs(self._x[:, None] - positions).min(axis=1) < NEAR / 2 * self._cell
        ratios = np.sort((left / level_under(self._x, left))[near])
        return bool(ratios[: len(ratios) - len(ratios) // 8].mean() < LEAST_HEIGHT)

    def _with_another(self, positions: Array, around: float, reach: float) -> Sinusoids | None:
        low, high, closest = self._x[0] - 0.5, self._x[-1] + 0.5, _CLOSEST * self._cell
        trials = np.arange(
            max(around - reach * self._cell, low + closest),
            min(around + reach * self._cell, high - closest),
            (1 if self._periodogram.window.has_gaps else self._cell) / 3,  # gaps make lobes
        )
        for position in positions.tolist():
            trials = trials[np.abs(trials - position) > closest]
        if not len(trials):
            return None
        fit = self._fitter.fit(
            np.append(positions, trials[self._fitter.gains(positions, trials).argmax()])
        )
        return fit if self._are_apart(fit.positions) else None

    def _are_apart(self, positions: Array) -> bool:
        """From each other, from the ends of the bins, and from a mean that was removed."""
        ordered = [self._x[0] - 0.5, *sorted(positions.tolist()), self._x[-1] + 0.5]
        is_clear = all(b - a > _CLOSEST * self._cell for a, b in pairwise(ordered))
        return is_clear and not self._fitter.is_constant(positions, self._cell)

    def _direction(self, amplitude: Array) -> Array:
        """The weights on the whitened series that pick a tone out best: a filter of length 1."""
        return np.asarray(
            amplitude.conj() / max(np.linalg.norm(self._whitener @ amplitude.conj()), 1e-300)
        )

    def _left(self, positions: Array, direction: Array) -> Array:
        return np.asarray(np.abs(self._fitter.left(positions, direction)) ** 2 + FLOOR)

    def _account(self, positions: Array, direction: Array) -> _Account:
        return self._as_noise(self._left(positions, direction))

    def _as_noise(self, left: Array) -> _Account:
        curve = level_under(self._x, left)
        return _Account(
            float(left.sum()), curve[len(curve) // 2], self._worth * cost_under(left, curve)
        )

    def _tone_cost(self, energy: float, level: float) -> float:
        """Its two amplitudes and its frequency, each to the precision that the noise allows."""
        return 1.5 * math.log1p(max(energy, 0) * self._worth / level)

    def _resonance_cost(self, power: Array, centre: float) -> float:
        x, core, costs = self._x, (centre - 1.5 * self._cell, centre + 1.5 * self._cell), []
        tilt, nothing = resonance.steepest_tilt(self._periodogram, centre), np.zeros(len(x))
        for width in (self._cell / 2, self._cell * NEAR):
            fit = resonance.fitted(
                Resonance(centre, width), x, power, nothing, self._worth, core, tilt
            )[0]
            costs.append(cost_under(power, fit.total(x)))
        return self._worth * min(costs) + _PLACE

    def _step_cost(self, positions: Array, direction: Array) -> float:
        """The last tone with an amplitude that steps once, as when it starts or stops.

        The bins transform back into a short series in time, in which any step can be tried.
        """
        whole: Array = self._fitter.left(positions[:-1], direction)
        left: Array = self._fitter.left(positions, direction)
        count, window = 4 * len(whole), self._periodogram.window
        first = round(count * window.centre / window.size)
        series, tone = np.roll(np.fft.ifft([whole, whole - left], count), first, axis=1)
        matches = np.cumsum(series * tone.conj())
        energies = np.cumsum(np.abs(tone) ** 2)
        matches = np.array([matches, matches[-1] - matches])  # before and after each moment
        energies = np.array([energies, energies[-1] - energies]) + 1e-9 * energies[-1] + 1e-300
        at = int(np.sum(np.abs(matches) ** 2 / energies, axis=0).argmax())
        amplitudes = np.repeat(matches[:, at] / energies[:, at], [at + 1, count - at - 1])
        rest = np.fft.fft(np.roll(series - amplitudes * tone, -first))[: len(whole)]
        account, energy = self._as_noise(np.abs(rest) ** 2 + FLOOR), norm(left) ** 2
        gains = norm(whole) ** 2 - energy, energy - account.energy
        return account.cost + _PLACE + sum(self._tone_cost(gain, account.level) for gain in gains)

    def _wander_cost(self, positions: Array, direction: Array, energy: float) -> float:
        """The last tone with an amplitude that is a polynomial in time, at its best degree.

        Tones crowded within a cell of it span those polynomials. Only the first has a frequency.
        """
        gains, costs = [], []
        for degree in range(2 * _MOST_NEW):
            crowd = positions[-1] + _CLOSEST * self._cell * (np.arange(degree + 1) - degree / 2)
            account = self._account(np.append(positions[:-1], crowd), direction)
            gains.append(energy - account.energy)
            energy, terms = account.energy, [self._tone_cost(gain, account.level) for gain in gains]
            costs.append(account.cost + terms[0] + sum(terms[1:]) / 1.5 + _PLACE * degree)
        return min(costs[1:])

    def _lines(self, fit: Sinusoids) -> list[Line]:
        window, lines = self._periodogram.window, []
        variances = np.abs(
            np.linalg.inv(
                fit.information + np.diag(1e-12 * fit.information.diagonal() + 1e-200)
            ).diagonal()
        )
        spare = max(1 - 1.5 * len(variances) / (len(self._x) * self._worth), 0.5)
        amplitudes = self._fitter.amplitudes(fit.positions, self._values)
        for position, amplitude, variance in zip(
            fit.positions.tolist(), amplitudes, variances, strict=True
        ):
            direction = self._direction(amplitude @ self._whitener)
            curve = level_under(self._x, self._left(fit.positions, direction))
            noise = (
                np.interp(position, self._x, curve)
                / max(np.vdot(direction, direction).real, 1e-300)
                / spare
            )
            error = math.sqrt(variance * noise * window.slope_redundancy / 2)
            # Its width is no more than the noise in one bin could hide.
            width = self._width(
                np.interp(position, self._x, curve)
                / max(window.size * abs(amplitude @ self._whitener @ direction) ** 2, 1e-300)
            )
            lines.append(Line(position, min(width, error), error, error, amplitude, amplitude))
        return lines

    def _width(self, loose: float) -> float:
        """In T frames, a resonance of half-width w has a share w T / 4 outside its tone."""
        return 4 * loose * self._periodogram.window.resolution / (2 * np.pi)

    def _widened(self, tone: Line, held: float, loose: float) -> Line:
        width = max(self._width(loose / (held + loose)), tone.width)
        error = math.sqrt(
            tone.position_error**2 + width * self._periodogram.window.resolution / (2 * np.pi)
        )
        shape = tone.shape * math.sqrt(1 + loose / held)
        return replace(tone, width=width, position_error=error, width_error=error, shape=shape)
