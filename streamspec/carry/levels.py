"""A reviewed density, brought to the level of a newer periodogram in bands.

The periodogram is whitened by the density. Each band's mean of that, coloured again, is the most
likely spectrum that keeps the density's shape inside the band. So each channel's power and each
cross-spectrum follows the data, with errors no larger than chance gives it. Bands are as wide as
the density's own detail allows, and are cut finer wherever the data differs beyond chance.

Tables of matrices are (m, m, cells) here, so that the work runs along the cells.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamspec.fourier.cells import diagonal, merge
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
        (white, heights), m = self.measured(periodogram), periodogram.channels
        powers = _diagonal(white)
        _sandwich(self._unroots, white, np.empty(white.shape[1:], complex))
        worth = len(periodogram.rows) / self.cells * periodogram.worth / self.bursts
        lengths, limit = np.ones(self.cells, np.int64), math.log(2 * self.cells * m / _CHANCE)
        _cut(_diagonal(white), self._widths / worth, worth, limit, lengths)
        lengths = lengths[starts := np.flatnonzero(lengths)]
        values, fine = worth * lengths, self._fineness * lengths
        # The review counts for one value, or a band of few would be singular.
        levels = (worth * np.add.reduceat(white, starts, 2) + np.eye(m)[..., None]) / (values + 1)
        ratios = _diagonal(levels)

        lower, table = _blended(levels, ratios, fine), np.empty((fine.sum(), m, m), complex)
        _sandwich(self._roots, lower, np.empty(lower.shape[1:], complex))
        gains = self._fineness * np.add.reduceat(powers, starts, 1)
        gains /= np.add.reduceat(_diagonal(lower), self._fineness * starts, 1)
        _scale(lower, np.repeat(np.sqrt(_alike(gains)), fine, axis=1), table)

        is_sure = values * (ratios - 1 - np.log(ratios)) > limit
        has_moved = (is_sure & (np.abs(np.log2(ratios)) > 1)).any(axis=0)
        return Levelled(table, np.repeat(values, fine), heights, np.repeat(has_moved, lengths))

    def measured(self, periodogram: Periodogram) -> tuple[Array, Array]:
        """Each cell's mean, and its `heights`."""
        rows, m, size = periodogram.rows, periodogram.channels, periodogram.window.size
        start = round(self._density.ends[0] / periodogram.angle(1))
        means, heights = np.empty((m, m, self.cells), complex), np.zeros(self.cells)
        rows = np.roll(rows, -start, axis=0) if start else rows
        weights = np.empty((len(rows) // self.cells + 2) * rows.shape[1])
        _measure(rows.reshape(-1, m), rows.shape[1], self._powers, weights, means, heights)
        if periodogram.levels is not None:  # what the segments' means took goes back beside 0 Hz
            slow = periodogram.levels.T @ periodogram.levels.conj() * size / 2
            for beside in (0,) if periodogram.real else (0, -1):
                cell = int(((beside - start) % size + 0.5) * self.cells / len(rows))
                means[:, :, cell] += slow * self.cells / len(rows)
        return means, heights

    @cached_property
    def _roots(self) -> Array:
        return _cells_last(_roots_of(self._density.table))

    @cached_property
    def _unroots(self) -> Array:
        roots = self._roots.transpose(2, 0, 1)
        if self._fineness > 1:
            roots = _roots_of(merge(self._density.table, self._fineness))
        return _cells_last(np.linalg.inv(roots))

    @cached_property
    def _powers(self) -> Array:
        return np.asarray(merge(diagonal(self._density.table), self._fineness) + FLOOR)

    @cached_property
    def _widths(self) -> Array:
        """The independent values that a band must hold, at each cell."""
        scatter = np.asfortranarray(self._density.scatter).max(axis=1)
        fewest = _A_CHANNEL * self._density.table.shape[1]
        return np.asarray(np.maximum(_WIDTH / merge(scatter, self._fineness), fewest))


def _roots_of(table: Array) -> Array:
    loading = 1e-13 * table.shape[1] * diagonal(table) + 1e-6 * FLOOR
    return np.linalg.cholesky(table + loading[:, None] * np.eye(table.shape[1], dtype=complex))


def _cells_last(table: Array) -> Array:
    return np.ascontiguousarray(table.transpose(1, 2, 0))


def _diagonal(table: Array) -> Array:
    return table.reshape(len(table) ** 2, -1)[:: len(table) + 1].real.copy()


def _blended(levels: Array, powers: Array, lengths: Array) -> Array:
    """At each cell. They run straight from one band's middle to the next, but for a true step."""
    steps = (np.abs(np.diff(powers)) / np.minimum(powers[:, 1:], powers[:, :-1])).max(axis=0)
    slopes = np.zeros((*levels.shape[:2], len(lengths) + 1), complex)
    slopes[:, :, 1:-1] = np.diff(levels) * (_SEAM / np.maximum(steps, _SEAM))
    blended = np.empty((*levels.shape[:2], lengths.sum()), complex)
    middles, rises, out = (x.reshape(len(x) ** 2, -1) for x in (levels, slopes, blended))
    _ramp(middles, rises, out, lengths)
    return blended


def _alike(gains: Array) -> Array:
    """The factors that give each band its power, made one for all channels where they nearly are.

    The ratio of two coherent channels is known far better than the power of either.
    """
    common = np.exp(np.log(gains).sum(axis=0) / len(gains))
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
        for i in range(len(means)):
            for j in range(i):
                real = imaginary = 0.0
                for n in range(count):
                    value = rows[low + n, i] * rows[low + n, j].conjugate()
                    real += weights[n] * value.real
                    imaginary += weights[n] * value.imag
                means[i, j, k], means[j, i, k] = complex(real, imaginary), complex(real, -imaginary)
            whole = power = top = 0.0
            left = each
            for n in range(count):
                value, left = rows[low + n, i], left - 1
                power += value.real * value.real + value.imag * value.imag
                if not left:
                    whole, top, power, left = whole + weights[n] * power, max(top, power), 0.0, each
            means[i, i, k] = whole + FLOOR
            heights[k] = max(heights[k], top / powers[k, i])


@kernel
def _sandwich(lower: Array, middle: Array, row: Array) -> None:
    """Make each Hermitian X into L X L*, for a lower triangular L. The last rows go first."""
    for i in range(len(lower) - 1, -1, -1):
        for j in range(i + 1):
            for k in range(row.shape[1]):
                row[j, k] = 0
            for n in range(i + 1):
                for k in range(row.shape[1]):
                    row[j, k] += lower[i, n, k] * middle[n, j, k]
        for j in range(i + 1):
            for k in range(row.shape[1]):
                middle[i, j, k] = 0
            for n in range(j + 1):
                for k in range(row.shape[1]):
                    middle[i, j, k] += row[n, k] * lower[j, n, k].conjugate()
            for k in range(row.shape[1]):
                middle[j, i, k] = middle[i, j, k].conjugate()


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
            for c in range(len(powers)):
                x, y = powers[c, a] * lengths[b], powers[c, b] * half
                joins = joins and (x - y) * (x - y) <= 4 * x * y * alike
                powers[c, a] += powers[c, b]
            if joins:
                lengths[a], lengths[b] = half + lengths[b], 0
        half *= 2


@kernel
def _ramp(levels: Array, slopes: Array, blended: Array, lengths: Array) -> None:
    """Each band has one slope below its middle, and the next above it."""
    for entry in range(len(levels)):
        k = 0
        for band in range(len(lengths)):
            step, level = 1 / lengths[band], levels[entry, band]
            below, above = slopes[entry, band], slopes[entry, band + 1]
            for n in range(lengths[band]):
                offset = (n + 0.5) * step - 0.5
                blended[entry, k] = level + offset * (above if offset > 0 else below)
                k += 1


@kernel
def _scale(matrices: Array, roots: Array, table: Array) -> None:
    """Each channel by its root, into (cells, m, m)."""
    for k in range(len(table)):
        for i in range(len(roots)):
            for j in range(len(roots)):
                table[k, i, j] = matrices[i, j, k] * (roots[i, k] * roots[j, k])
