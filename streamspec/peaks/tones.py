"""Whether a narrow line is one steady tone, several, a tone that wanders, or a resonance.

Each account is given its cost, and the cheapest wins.
"""

import math
from dataclasses import dataclass, replace
from operator import itemgetter, sub

import numpy as np

from streamspec.fourier.periodogram import Periodogram
from streamspec.numerics.linalg import Array, adjoint, inner, norm
from streamspec.peaks.contrast import FALSE_ALARMS, LEAST_HEIGHT
from streamspec.peaks.costs import NEAR as NEAR
from streamspec.peaks.costs import Account, Costs
from streamspec.peaks.line import Line
from streamspec.peaks.sinusoids import SinusoidFitter, Sinusoids

_MOST_NEW = 4
_DIRECTIONS = 2 * _MOST_NEW  # real ones: enough for the amplitudes and phases of so many tones
_CLOSEST = 0.3  # cells; a closer pair is one tone whose amplitude changes
_DRIFT = 0.03  # of the weakest tone's power, that drifting ones may leave
_OVERLAP = 1.5  # the most by which a tone's energy passes what it adds to others a cell away
_PLAIN = 1e3  # times the noise: the narrowest resonance that high has skirts that would show
_COHERENT = 0.8  # a line is taken at its tone's frequency if that holds so much of its power


@dataclass(frozen=True)
class Verdict:
    """The `tones` are the whole line if it is `steady`, and else its main tone or none."""

    tones: list[Line]
    steady: bool
    drifts: bool = False  # so they leave more than noise, though little beside themselves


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
        self._whitener, self._ends = whitener, (int(bins[0]), int(bins[-1]) + 1)
        # The energy, over the level, that a tone takes from noise alone at the chance allowed.
        count, chance = len(bins) * self._worth, FALSE_ALARMS / len(periodogram.rows)
        self._limit = len(bins) * (chance ** (-1 / count) - 1)
        self._costs = Costs(periodogram, self._x)
        self._extended: dict[Sinusoids, Sinusoids | None] = {}
        self._fitter = SinusoidFitter(periodogram, bins, values @ whitener, remove_mean)

    def refitted(self) -> list[Line]:
        """The known tones alone."""
        fit = self._fitter.fit(self._known)
        if not self._are_apart(fit.positions):
            fit = replace(self._fitter.held(self._known), triangle=fit.triangle)
        return self._lines(fit)

    def judged(self, position: float) -> Verdict:
        known, costs = self._fitter.held(self._known), self._costs
        if (single := self._with_another(known, position, 1.5)) is None:
            return Verdict([], steady=False)
        centre = float(single.positions[-1])
        direction, near = self._direction(single.amplitudes[-1]), self._within(centre, NEAR)
        others = self._fitter.held(single.positions[:-1]) if len(self._known) else known
        (whole, energy), first = others.left(direction), costs.as_noise(*single.left(direction))
        held = energy - first.energy
        if held * self._worth > _PLAIN * first.level and self._is_quiet(first, near):
            return Verdict(self._lines(single, (direction, first)), steady=True)
        loose = max(0.0, float((first.left[near] - first.curve[near]).sum()))
        coherent = held > _COHERENT * (held + loose)
        best, account, cost = self._steadiest(known, single, first, direction, held)
        is_steady = best is single or self._is_clean(best.positions, account)
        is_steady = is_steady and costs.beats_resonance(cost, whole, centre)
        if is_steady and best is not single:
            is_steady = cost < costs.of_step(direction @ others.rest, direction @ single.rest)
        if is_steady and best is not single and coherent:
            is_steady = cost < costs.of_polynomial(
                energy, self._crowds(single.positions, direction)
            )
        if is_steady:
            last = (direction, first) if best is single else None
            return Verdict(self._lines(best, last), steady=True)
        raw = self._fitter.held(single.positions, self._values)
        if drifting := self._drifting(single, raw):
            return Verdict(self._lines(drifting), steady=True, drifts=True)
        if not coherent:
            return Verdict([], steady=False)
        tone = self._line(single, raw, len(self._known), direction, first)
        return Verdict([self._widened(tone, held, loose)], steady=False)

    def _steadiest(
        self, known: Sinusoids, single: Sinusoids, account: Account, direction: Array, held: float
    ) -> tuple[Sinusoids, Account, float]:
        """The best account in steady tones, and its cost. Each tone must be beyond chance."""
        best, gains = (single, account, self._costs.of_tones(account, [held])), [held]
        last, centre = single, float(single.positions[-1])
        near, loud = self._within(centre, NEAR), None
        for count in range(2, _MOST_NEW + 1):
            if self._is_quiet(account, near):
                break
            fits = [self._extension(last, centre)]
            if fits[0] is None or len(last.positions) < len(self._known) + count - 1 or count > 2:
                loud = loud or self._loud_part(known.left(direction)[0], near)
                fits.append(self._comb(count, *loud))
            tried = [(*fit.left(direction), fit) for fit in fits if fit]
            if not tried:
                continue
            left, energy, last = min(tried, key=itemgetter(1))
            added = len(last.positions) - len(self._known) - len(gains)
            gains += [(account.energy - energy) / added] * added
            account = self._costs.as_noise(left, energy)
            if (
                gains[-1] >= self._limit * account.level
                and (cost := self._costs.of_tones(account, gains)) < best[2]
            ):
                best = last, account, cost
        return best

    def _is_quiet(self, account: Account, near: slice) -> bool:
        """Whether no bin near the line is left so high that another tone could be found there."""
        return bool(max(account.left[near].tolist()) < self._limit / 4 * account.level)

    def _within(self, centre: float, cells: float) -> slice:
        """The bins that are nearer than so many cells."""
        at, reach = centre - self._ends[0] - 0.5, cells * self._cell
        return slice(max(math.floor(at - reach) + 1, 0), math.ceil(at + reach))

    def _loud_part(self, power: Array, near: slice) -> tuple[float, float]:
        """The first and the last position within 10 dB of the loudest."""
        powers = power[near].tolist()
        least = max(powers) / 10
        loud = [k for k, value in enumerate(powers) if value >= least]
        return self._x.item(near.start + loud[0]), self._x.item(near.start + loud[-1])

    def _comb(self, count: int, low: float, high: float) -> Sinusoids | None:
        """From tones spaced evenly over the line. Added one at a time, close ones can collapse."""
        reach = max((high - low) / 2 - self._cell / 4, (count - 1) * self._cell * 0.35)
        starts = [(low + high) / 2 + reach * (2 * k / (count - 1) - 1) for k in range(count)]
        return self._fitted(self._known.tolist() + starts)

    def _drifting(self, fit: Sinusoids, raw: Sinusoids) -> Sinusoids | None:
        """Tones a cell apart that hold nearly all, which the top of one line never does.

        Far over the noise, no real tone is steady enough to leave nothing but noise. `raw` has the
        fit's tones in the channels as they came.
        """
        centre = float(fit.positions[-1])
        for _ in range(_MOST_NEW - 1):
            if self._is_mostly_noise(raw, centre):
                return None
            more = self._extension(fit, centre)
            if more is None or _least_step(sorted(more.positions.tolist())) < self._cell:
                return None
            fit, raw = more, self._fitter.held(more.positions, self._values)
            if raw.energy < _DRIFT * min(self._fitter.energies(raw)[len(self._known) :]):
                return fit
        return None

    def _is_mostly_noise(self, raw: Sinusoids, centre: float) -> bool:
        """Whether too much of the rest lies far from the line, for drifting tones to explain it.

        The weakest of them holds about this rest at most. They reach so far only by their tails.
        """
        energy, tails = raw.energy, self._fitter.tails(NEAR / 2 * self._cell)
        far = energy - norm(raw.rest[:, self._within(centre, 1.5 * NEAR)]) ** 2
        return far > (math.sqrt(_OVERLAP * _DRIFT) + math.sqrt(tails)) ** 2 * energy

    def _is_clean(self, positions: Array, account: Account) -> bool:
        """Whether tones leave only noise around them. Enough of them fit the top of any line."""
        near = np.zeros(len(self._x), bool)
        for position in positions.tolist():
            near[self._within(position, NEAR / 2)] = True
        ratios = sorted((account.left / account.curve)[near].tolist())
        kept = len(ratios) - len(ratios) // 8
        return bool(sum(ratios[:kept]) < LEAST_HEIGHT * kept)

    def _extension(self, fit: Sinusoids, centre: float) -> Sinusoids | None:
        """With one more tone anywhere near the line's centre. Each fit is extended only once."""
        if fit not in self._extended:
            self._extended[fit] = self._with_another(fit, centre, NEAR)
        return self._extended[fit]

    def _with_another(self, fit: Sinusoids, around: float, reach: float) -> Sinusoids | None:
        (low, high), closest = self._ends, _CLOSEST * self._cell
        start = max(around - reach * self._cell, low + closest)
        step = (1 if self._periodogram.window.has_gaps else self._cell) / 3  # gaps make lobes
        stop = min(around + reach * self._cell, high - closest)
        best = self._fitter.best_addition(fit, (start, stop, step), closest)
        return None if math.isnan(best) else self._fitted([*fit.positions.tolist(), best])

    def _fitted(self, starts: list[float]) -> Sinusoids | None:
        fit = self._fitter.fit(starts, _CLOSEST * self._cell)
        return fit if self._are_apart(fit.positions) else None

    def _are_apart(self, positions: Array) -> bool:
        """From each other, from the ends of the bins, and from a mean that was removed."""
        ordered = [self._ends[0], *sorted(positions.tolist()), self._ends[1]]
        is_clear = _least_step(ordered) > _CLOSEST * self._cell
        return is_clear and not self._fitter.is_constant(positions, self._cell)

    def _direction(self, amplitude: Array) -> Array:
        """The weights on the whitened series that pick a tone out best: a filter of length 1."""
        weights = amplitude.conj()
        return np.asarray(weights / max(norm(self._whitener @ weights), 1e-300))

    def _crowds(self, positions: Array, direction: Array) -> list[Account]:
        """Tones crowded within a cell of the last span the polynomials in time of its amplitude."""
        (*others, centre), step, accounts = positions.tolist(), _CLOSEST * self._cell, []
        for degree in range(2 * _MOST_NEW):
            crowd = [centre + step * (k - degree / 2) for k in range(degree + 1)]
            accounts.append(
                self._costs.as_noise(*self._fitter.held(others + crowd).left(direction))
            )
        return accounts

    def _lines(self, fit: Sinusoids, last: tuple[Array, Account] | None = None) -> list[Line]:
        """The `last` tone's direction, and the account in it, may be known already."""
        raw, lines = self._fitter.held(fit.positions, self._values), []
        for k, amplitude in enumerate(fit.amplitudes):
            if last and k == len(fit.positions) - 1:
                direction, account = last
            else:
                direction = self._direction(amplitude)
                account = self._costs.as_noise(*fit.left(direction))
            lines.append(self._line(fit, raw, k, direction, account))
        return lines

    def _line(
        self, fit: Sinusoids, raw: Sinusoids, k: int, direction: Array, account: Account
    ) -> Line:
        """Tone k, given the tones in the `raw` channels and what they leave in its direction."""
        window, position = self._periodogram.window, fit.positions.item(k)
        at = min(max(position - self._ends[0] - 0.5, 0), len(self._x) - 1)
        below, above = account.curve.item(math.floor(at)), account.curve.item(math.ceil(at))
        level = below + (above - below) * (at % 1)
        spare = max(1 - 1.5 * len(fit.positions) / (len(self._x) * self._worth), 0.5)
        noise = level / max(inner(direction, direction), 1e-300) / spare
        error = math.sqrt(fit.variances[k] * noise * window.slope_redundancy / 2)
        # Its width is no more than the noise in one bin could hide.
        height = window.size * abs(complex(fit.amplitudes[k] @ direction)) ** 2
        width, amplitude = self._width(level / max(height, 1e-300)), raw.amplitudes[k].copy()
        return Line(position, min(width, error), error, error, amplitude, amplitude)

    def _width(self, loose: float) -> float:
        """In T frames, a resonance of half-width w has a share w T / 4 outside its tone."""
        return 4 * loose * self._periodogram.window.resolution / (2 * np.pi)

    def _widened(self, tone: Line, held: float, loose: float) -> Line:
        width = max(self._width(loose / (held + loose)), tone.width)
        error = math.sqrt(
            tone.position_error**2 + width * self._periodogram.window.resolution / (2 * np.pi)
        )
        shape = tone.shape * math.sqrt(1 + loose / held)
        return Line(tone.position, width, error, error, shape, tone.amplitude)


def _least_step(values: list[float]) -> float:
    return float(min(map(sub, values[1:], values)))
