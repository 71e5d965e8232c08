"""A reviewed density, brought to the level of a newer periodogram in bands.

The periodogram is whitened by the density. Each band's mean of that, coloured again, is the most
likely spectrum that keeps the density's shape inside the band. So each channel's power and each
cross-spectrum follows the data, with errors no larger than chance gives it. Bands are as wide as
the density's own detail allows, and are cut finer wherever the data differs beyond chance.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamspec.carry.congruence import Congruence
from streamspec.fourier.cells import diagonal, merge, scale
from streamspec.fourier.periodogram import FLOOR, Periodogram
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array
from streamspec.spectrum.density import Density

_CHANCE = 0.01  # that steady data is cut anywhere for a difference that it does not have
_WIDTH = 2.0  # a band holds so many times the values that the density is worth in it, or more
_A_CHANNEL = 4.0  # and so many for each channel
_SEAM = 0.5  # the most of a step between two bands' levels that is smoothed over
_SLACK = 1.03  # by which a channel's power in a band may be off, to keep its ratio to the others


@dataclass(frozen=True, eq=False)
class Levelled:
    """The `table`, (cells, m, m), with the independent `values` in the band of each of its cells.

    On the coarser cells that were measured: `heights` is the highest bin over the reviewed density
    in any channel, and `has_moved` says where a level has doubled or halved, beyond chance.
    """

    table: Array
    values: Array
    heights: Array
    has_moved: Array


class Levels:
    """For a density that was fitted to so many `cells`, whose bins are `bursts` times dependent."""

    def __init__(self, density: Density, cells: int, bursts: float) -> None:
        self.cells, self.bursts, self._density = cells, bursts, density
        self._fineness = len(density.table) // cells

    def levelled(self, periodogram: Periodogram) -> Levelled:
        """The periodogram must have as many bins as there are cells, or more."""
        (means, heights), m = self.measured(periodogram), periodogram.channels
        powers, white = diagonal(means).copy(), self._whitening.applied(means)
        worth = len(periodogram.rows) / self.cells * periodogram.worth / self.bursts
        lengths, limit = np.ones(self.cells, np.int64), math.log(2 * self.cells * m / _CHANCE)
        _cut(diagonal(white).copy(), self._widths / worth, worth, limit, lengths)
        lengths = lengths[starts := np.flatnonzero(lengths)]
        values, fine = worth * lengths, self._fineness * lengths
        # The review counts for one value, or a band of few would be singular.
        levels = (worth * np.add.reduceat(white, starts) + np.eye(m)) / (values + 1)[:, None, None]
        ratios = diagonal(levels)

        table = self._colouring.applied(_blended(levels, fine))
        gains = self._fineness * np.add.reduceat(powers, starts)
        gains /= np.add.reduceat(diagonal(table), self._fineness * starts)
        scale(table, np.repeat(_alike(gains), fine, axis=0))

        is_sure = values[:, None] * (ratios - 1 - np.log(ratios)) > limit
        has_moved = (is_sure & (np.abs(np.log2(ratios)) > 1)).any(axis=1)
        return Levelled(table, np.repeat(values, fine), heights, np.repeat(has_moved, lengths))

    def measured(self, periodogram: Periodogram) -> tuple[Array, Array]:
        """Each cell's mean, and its `heights`."""
        rows, m, size = periodogram.rows, periodogram.channels, periodogram.window.size
        start = round(self._density.ends[0] / periodogram.angle(1))
        means, heights = np.empty((self.cells, m, m), complex), np.zeros(self.cells)
        rows = np.roll(rows, -start, axis=0) if start else rows
        weights = np.empty((len(rows) // self.cells + 2) * rows.shape[1])
        _measure(rows.reshape(-1, m), rows.shape[1], self._powers, weights, means, heights)
        if periodogram.levels is not None:  # what the segments' means took goes back beside 0 Hz
            slow = periodogram.levels.T @ periodogram.levels.conj() * size / 2
            for beside in (0,) if periodogram.real else (0, -1):
                cell = int(((beside - start) % size + 0.5) * self.cells / len(rows))
                means[cell] += slow * self.cells / len(rows)
        return means, heights

    @cached_property
    def _colouring(self) -> Congruence:
        return Congruence.by_roots(self._density.table)

    @cached_property
    def _whitening(self) -> Congruence:
        if self._fineness == 1:
            return self._colouring.inverse()
        return Congruence.by_roots(merge(self._density.table, self._fineness)).inverse()

    @cached_property
    def _powers(self) -> Array:
        return np.asarray(merge(diagonal(self._density.table), self._fineness) + FLOOR)

    @cached_property
    def _widths(self) -> Array:
        """The independent values that a band must hold, at each cell."""
        scatter = np.asfortranarray(self._density.scatter).max(axis=1)
        fewest = _A_CHANNEL * self._density.table.shape[1]
        return np.asarray(np.maximum(_WIDTH / merge(scatter, self._fineness), fewest))


def _blended(levels: Array, lengths: Array) -> Array:
    """At each cell. They run straight from one band's middle to the next, but for a true step."""
    powers, lanes = diagonal(levels), levels.reshape(len(levels), -1).view(np.float64)
    steps = np.abs(powers[1:] - powers[:-1]) / np.minimum(powers[1:], powers[:-1])
    slopes = np.zeros((len(lengths) + 1, lanes.shape[1]))
    slopes[1:-1] = (lanes[1:] - lanes[:-1]) * (_SEAM / steps.max(1, keepdims=True, initial=_SEAM))
    blended = np.empty((lengths.sum(), *levels.shape[1:]), complex)
    _ramp(lanes, slopes, lengths, blended.reshape(len(blended), -1).view(np.float64))
    return blended


def _alike(gains: Array) -> Array:
    """The factors that give each band its power, made one for all channels where they nearly are.

    The ratio of two coherent channels is known far better than the power of either.
    """
    common = np.exp(np.log(gains).sum(axis=1, keepdims=True) / gains.shape[1])
    return np.asarray(np.minimum(np.maximum(common, gains / _SLACK), gains * _SLACK))


@kernel
def _measure(
    rows: Array, each: int, powers: Array, weights: Array, means: Array, heights: Array
) -> None:
    """For `each` so many rows a bin. A bin that a cell's edge cuts is shared out.

    Unsigned positions spare the check for a negative one.
    """
    bins, cells = len(rows) // each, len(heights)
    for k in range(cells):
        first, stop = k * bins // cells, ((k + 1) * bins + cells - 1) // cells
        low, count = np.uint64(each * first), np.uint64(each * (stop - first))
        for at in range(first, stop):
            share = (min((at + 1) * cells, (k + 1) * bins) - max(at * cells, k * bins)) / bins
            for n in range(each):
                weights[each * (at - first) + n] = share
        for i in range(means.shape[1]):
            for j in range(i):
                real = imaginary = 0.0
                for n in range(count):
                    value = rows[low + n, i] * rows[low + n, j].conjugate()
                    real += weights[n] * value.real
                    imaginary += weights[n] * value.imag
                means[k, i, j], means[k, j, i] = complex(real, imaginary), complex(real, -imaginary)
            whole = power = top = 0.0
            left = each
            for n in range(count):
                value, left = rows[low + n, i], left - 1
                power += value.real * value.real + value.imag * value.imag
                if not left:
                    whole, top, power, left = whole + weights[n] * power, max(top, power), 0.0, each
            means[k, i, i] = whole + FLOOR
            heights[k] = max(heights[k], top / powers[k, i])


@kernel
def _cut(powers: Array, widths: Array, worth: float, limit: float, lengths: Array) -> None:
    """Join halves into bands, from single cells up. A band's length stands at its first cell.

    Two stay apart if each is as wide as is wanted, or if their powers in any channel differ by a
    log likelihood of `limit`. The first cell also gathers their sums, and their least width.
    """
    half = 1
    while half < len(lengths):
        alike = math.expm1(min(limit / (half * worth), 500.0))
        for a in range(0, len(lengths) - half, 2 * half):
            b = a + half
            widths[a] = min(widths[a], widths[b])
            joins = lengths[a] == half < widths[a] and lengths[b] == min(half, len(lengths) - b)
            for c in range(powers.shape[1]):
                x, y = powers[a, c] * lengths[b], powers[b, c] * half
                joins = joins and (x - y) * (x - y) <= 4 * x * y * alike
                powers[a, c] += powers[b, c]
            if joins:
                lengths[a], lengths[b] = half + lengths[b], 0
        half *= 2


@kernel
def _ramp(levels: Array, slopes: Array, lengths: Array, blended: Array) -> None:
    """Each band has one slope below its middle, and the next above it."""
    k = 0
    for band in range(len(lengths)):
        for n in range(lengths[band]):
            offset = (n + 0.5) / lengths[band] - 0.5
            side = band + (offset > 0)
            for lane in range(levels.shape[1]):
                blended[k, lane] = levels[band, lane] + offset * slopes[side, lane]
            k += 1
