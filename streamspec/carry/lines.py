"""A review's lines, measured again in a newer periodogram.

A steady tone is its own new fit. Any other line gets a quick measure, on the review's data and on
the present, and moves by the difference. So whatever the quick measure gets wrong drops out.
Positions and widths here are in the review's bins.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamspec.carry.tones import Tones
from streamspec.fourier.periodogram import FLOOR, Periodogram
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array, norm
from streamspec.numerics.series import wrapped
from streamspec.peaks import modes, resonance
from streamspec.peaks.line import Line
from streamspec.peaks.remainder import series_power
from streamspec.peaks.resonance import Resonance

_CORE = 3.0  # half-widths, spreads or Fourier cells on each side, that hold a line's power
_NEIGHBOURS = 2  # on each side, whose skirts count in a resonance's fit
_WIDER, _CELLS = 1.5, 48  # times the usual reach of its fit, and the fewest cells in that
_STRAYED = 3.0  # a fit so many half-widths away, or times as wide or narrow, is of something else
_SIGMAS, _SAME = 8.0, 2.0  # by which loose power must pass chance, and that of the review
_ERRORS, _GROWN = 4.0, 3.0  # in position and in power, past which a line has strayed
_MOMENTS = np.array([0, 0, 1, 2])
_FAINTEST = 0.1  # of its power at the review, which fading alone never reaches


@dataclass(frozen=True, eq=False)
class Measures:
    """For each line. `patterns` are the channels' regression on its series.

    `loose` is the share of its power that lies outside its tones, where that is beyond chance.
    `centroids` are those of its power, which stand in for `centres` where a fit is lost.
    """

    centres: Array
    centroids: Array
    widths: Array
    powers: Array
    loose: Array
    patterns: Array


class Lines:
    """`size` and `cell` are those of the review's transform. The tones are the review's too."""

    def __init__(self, lines: list[Line], size: int, cell: float, tones: Tones) -> None:
        self.lines, self.size, self.cell = sorted(lines, key=lambda a: a.position), size, cell
        places = [(a.position, a.width, a.spread, a.position_error) for a in self.lines]
        self.positions, widths, spreads, errors = np.reshape(places, (-1, 4)).T.copy()
        self._leeway = _ERRORS * errors + spreads
        self.reaches = _CORE * (np.maximum(widths, cell) + spreads)
        self._filters = np.array([_filter_of(line) for line in self.lines], complex)
        # A core stops half way to the next line's, though not within the line's own width.
        spaces = np.diff(self.positions, prepend=-np.inf, append=np.inf)
        self._cores = np.clip(
            np.minimum(spaces[1:], spaces[:-1]) / 2, self.reaches / 2, self.reaches
        )
        self._is_narrow = widths < cell / 2
        self._powers = np.array([abs(a.shape @ _filter_of(a)) ** 2 for a in self.lines])
        apart = np.abs(wrapped(tones.angles * size / (2 * np.pi) - self.positions[:, None], size))
        self._tones = apart.argmin(axis=1) if apart.size else np.zeros(len(lines), int)
        is_tone = np.array([a.amplitude is not None and not a.spread for a in self.lines], bool)
        self._is_tone = is_tone & bool(apart.size)
        self.is_steady = self._is_tone & np.array([a.source is None for a in self.lines], bool)
        # A line's own tones: the one that it is, or all those within its wandering.
        is_own = (apart < self.reaches[:, None]) & (spreads > 0)[:, None]
        is_own[self._is_tone, self._tones[self._is_tone]] = True
        self._own = np.nonzero(is_own)

    def measured(self, rest: Periodogram, tones: Tones, shares: Array) -> Measures:
        """In the periodogram less its tones, and in those, of which so much counts."""
        count, size, scale = len(self.lines), rest.window.size, rest.window.size / self.size
        sums, patterns = np.zeros((count, 5)), np.zeros((count, rest.channels), complex)
        if not count:
            return Measures(none := np.empty(0), none, none, none, none, patterns)
        where = self._filters, self.positions, self._cores, scale
        _sum_cores(rest.rows, rest.real, *where, sums, patterns)
        chance = _SIGMAS * sums[:, 4] * np.sqrt(2 * scale * self._cores / rest.worth)
        loose = sums[:, 0] * (sums[:, 0] > chance)

        owners, own = self._own
        amplitudes = tones.amplitudes[own] * np.sqrt(size * shares[own, None])
        values = np.sum(amplitudes * self._filters[owners], axis=1)
        places = tones.angles[own] * (self.size / (2 * np.pi))
        offsets = wrapped(places - self.positions[owners], self.size)
        np.add.at(sums[:, :4], owners, np.abs(values[:, None]) ** 2 * offsets[:, None] ** _MOMENTS)
        np.add.at(patterns, owners, amplitudes * values.conj()[:, None])
        patterns /= np.sum(patterns * self._filters, axis=1, keepdims=True) + 1e-300

        powers, weights, first, second = sums[:, :4].T + 1e-300
        shifts, is_tone = first / weights, self._is_tone[owners]
        widths = np.sqrt(np.maximum(second / weights - shifts**2, 0))
        shifts[owners[is_tone]] = offsets[is_tone]
        centres, centroids = self.positions + shifts, self.positions + shifts
        for k, others in self._resonances.items():
            if self.lines[k].width > self.cell or rest.frames is not None:
                centres[k], widths[k] = self._fitted(self.lines[k], others, rest, scale)
        return Measures(centres, centroids, widths, powers / size, loose / powers, patterns)

    def strays(self, before: Measures, now: Measures) -> Array:
        """Whether each has moved or grown so far that it may well be another, or several."""
        moves = np.abs(_shifts(before, now)) > np.maximum(self._leeway, self.cell / 8)
        is_lost = np.isnan(now.centres) & ~np.isnan(before.centres)
        return np.asarray(moves | is_lost | (now.powers > _GROWN * before.powers))

    def steady_tones(self, before: Measures, now: Measures) -> Array:
        """Which of the tones are lines of their own, and leave no more than they did."""
        return np.asarray(self._tones[self.is_steady & (now.loose <= _SAME * before.loose)])

    def moved(
        self,
        before: Measures,
        now: Measures,
        tones: Tones,
        scale: float,
        doubts: tuple[Array, float],
    ) -> list[Line]:
        """In bins of `scale` times as many.

        `doubts` are the factors by which the errors have changed: each tone's, and a mode's.
        """
        shifts, strays = _shifts(before, now).tolist(), self.strays(before, now).tolist()
        growths = np.nan_to_num(now.widths - before.widths).tolist()
        # A core holds all that a narrow line gains, and only its share of what a resonance does.
        bases = np.where(self._is_narrow, self._powers, before.powers)
        gains = np.maximum(1 + (now.powers - before.powers) / np.maximum(bases, 1e-300), _FAINTEST)
        gains = np.where(bases > 0, np.sqrt(gains), 1)
        looser = np.maximum(now.loose - _SAME * before.loose, 0).tolist()
        turns, lines, blur = now.patterns - before.patterns, [], self.cell / (2 * np.pi)
        for k, line in enumerate(self.lines):
            position, width, spread = line.position + shifts[k], line.width, line.spread
            errors, doubt = (line.position_error, line.width_error), doubts[1]
            if self.is_steady[k]:
                position, doubt = now.centres[k], doubts[0][self._tones[k]]
                shape, width = tones.amplitudes[self._tones[k]], doubt * width
            if not self.is_steady[k] or looser[k]:
                shape = gains[k] * (line.shape + line.shape @ self._filters[k] * turns[k])
            if spread:
                spread = max(spread + growths[k], spread / _STRAYED)
                doubt = spread / line.spread
            elif width > self.cell and k in self._resonances:
                width = max(width + growths[k], width / _STRAYED)
            errors = doubt * errors[0], doubt * errors[1]
            if strays[k] and not self.is_steady[k]:
                errors = math.hypot(errors[0], shifts[k] / 2), math.hypot(errors[1], shifts[k] / 2)
            if self.is_steady[k] and looser[k]:  # as a resonance that leaves so much would be
                width = max(width, 4 * looser[k] * blur)
                errors = (math.sqrt(errors[0] ** 2 + width * blur),) * 2
            found = scale * position, scale * width, scale * errors[0], scale * errors[1]
            lines.append(Line(*found, shape, line.amplitude, line.source, spread=scale * spread))
        return lines

    @cached_property
    def _resonances(self) -> dict[int, list[tuple[Resonance, float]]]:
        """The lines that are fitted as such, each with its neighbours and their gains in it."""
        found = [(k, line.source) for k, line in enumerate(self.lines) if line.source]
        return {
            k: [
                (other.resonance, other.gain(source.filter))
                for j, other in found[max(0, n - _NEIGHBOURS) : n + _NEIGHBOURS + 1]
                if j != k and abs(self.positions[j] - line.position) < 8 * self.reaches[k]
            ]
            for n, (k, source) in enumerate(found)
            if (line := self.lines[k]).amplitude is None and not (line.spread or line.is_finished)
        }

    def _fitted(
        self, line: Line, others: list[tuple[Resonance, float]], rest: Periodogram, scale: float
    ) -> tuple[float, float]:
        """Its centre and its half-width less what the record's ends add, or NaN if it is lost."""
        assert line.source
        source, start = line.source, line.source.resonance
        first, count = modes.span_for(rest, scale * start.centre, scale * start.width, _WIDER)
        cell = max(1, min(count // _CELLS, int(scale * start.width / 2)))
        x = np.arange(first + cell / 2, first + count // cell * cell, cell) / scale
        power = series_power(rest.rows, source.filter, first, len(x), cell)
        tilt, known = scale * resonance.steepest_tilt(rest, scale * start.centre), np.zeros(len(x))
        for other, gain in others:
            other.add_line(x, gain, known)
        fit = resonance.fitted(start, x, power, known, cell * rest.worth, source.core, tilt)[0]
        width = max(start.width, self.cell)
        is_near = abs(fit.centre - start.centre) < _STRAYED * width
        if not (is_near and 1 / _STRAYED < max(fit.width, self.cell) / width < _STRAYED):
            return math.nan, math.nan
        return fit.centre, fit.width - rest.window.resolution / (2 * np.pi * scale)


def _shifts(before: Measures, now: Measures) -> Array:
    shifts = now.centres - before.centres
    return np.where(np.isnan(shifts), now.centroids - before.centroids, shifts)


def _filter_of(line: Line) -> Array:
    return line.source.filter if line.source else line.shape.conj() / (norm(line.shape) or 1)


@kernel
def _sum_cores(
    rows: Array,
    real: bool,
    filters: Array,
    positions: Array,
    reaches: Array,
    scale: float,
    sums: Array,
    patterns: Array,
) -> None:
    """Over each core: the power over the lower of its flanks, three moments, and that level.

    The moments and the patterns weigh each bin by the line's share of it, as Wiener's filter does.
    """
    for k in range(len(positions)):
        first = math.floor((positions[k] - reaches[k]) * scale + 0.5)
        count = math.floor(2 * reaches[k] * scale + 0.5)
        level = np.inf
        for side in range(3):
            start, total, seen = first + (2 * side - 1) * count * (side < 2), 0.0, 0
            for at in range(start, start + count):
                if real and not 0 <= at < len(rows):
                    continue
                power, place = FLOOR, at % len(rows)
                for n in range(rows.shape[1]):
                    value = 0j
                    for c in range(rows.shape[2]):
                        value += rows[place, n, c] * filters[k, c]
                    power += value.real * value.real + value.imag * value.imag
                total, seen = total + power, seen + 1
                if side == 2:
                    share, offset = max(1 - level / power, 0.0), (at + 0.5) / scale - positions[k]
                    sums[k, 0] += power - level
                    sums[k, 1] += share * share * power
                    sums[k, 2] += share * share * power * offset
                    sums[k, 3] += share * share * power * offset * offset
                    for n in range(rows.shape[1]):
                        value = 0j
                        for c in range(rows.shape[2]):
                            value += rows[place, n, c] * filters[k, c]
                        for c in range(rows.shape[2]):
                            patterns[k, c] += share * share * rows[place, n, c] * value.conjugate()
            if side < 2 and seen:
                level = min(level, total / seen)
            elif side == 1 and level == np.inf:
                level = 0.0
        sums[k, 4] = level
