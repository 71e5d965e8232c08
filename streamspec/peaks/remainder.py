"""What is left of a periodogram as its lines are found, so that none is found twice."""

import math

import numpy as np

from streamspec.fourier.periodogram import FLOOR, Periodogram, stretch
from streamspec.fourier.window import KERNEL_REACH
from streamspec.numerics.jit import helper, kernel
from streamspec.numerics.linalg import Array
from streamspec.peaks.contrast import Place
from streamspec.peaks.line import Source
from streamspec.peaks.sinusoids import transform_of

VALUES_A_CHANNEL = 16  # independent ones, from which a covariance of the channels is good enough
_LEAST_BLOCK = 256  # bins
_USUAL, _ENDS = 21, 4  # bins that are sampled for a level: in a block, and at each end of a window
_MOST_FACTORS = 16  # powers, whose product is still in the range of a float
_WHITENED_CELL = 2  # bins; over more, the directions of the noise can turn and mimic a line


class Remainder:
    """`toneless` has steady tones subtracted, and `flattened` has resonances divided out too."""

    def __init__(self, periodogram: Periodogram) -> None:
        self.periodogram, m = periodogram, periodogram.channels
        self.toneless, self.flattened = periodogram.rows.copy(), periodogram.rows.copy()
        self.bins = len(self.toneless)
        block = max(_LEAST_BLOCK, VALUES_A_CHANNEL * m / periodogram.worth)
        self._blocks = max(1, int(self.bins // block))
        self._whiteners = _whiteners(periodogram, self._blocks)
        self._power = np.empty((m + (m > 1), self.bins))
        # The views in the cells that were last scanned, and the runs of bins changed since.
        self._cell, self._scanned, self._changed = 1, self._power, {(0, self.bins)}

    def whitener(self, position: float) -> Array:
        """Rows times this are white, around that position. It is real for real frames."""
        return np.asarray(self._whiteners[int(position) % self.bins * self._blocks // self.bins].T)

    def place_of(self, centre: float, width: float, is_expected: bool = False) -> Place:
        """Where a line of that half-width has its core."""
        cell, real = max(1, min(round(width), self.bins // 8)), self.periodogram.real
        return Place(round(centre) - cell, 2, cell, self.bins, len(self._power), real, is_expected)

    def whitens(self, cell: int) -> bool:
        """Whether the joint view is of the whitened channels, or else their geometric mean."""
        return cell <= _WHITENED_CELL

    def views(self, cell: int) -> Array:
        """(views, cells) of flattened power: each channel's, and then a joint one if they are many.

        A line too weak to show in any channel may show in that. The cell is a power of two, and is
        never smaller than the last time. The result is the remainder's own, and changes with it.
        """
        self._catch_up()
        while self._cell < cell:
            finer, count = self._scanned, self.bins // (2 * self._cell)
            self._cell *= 2
            self._scanned = finer[:, : 2 * count : 2] + finer[:, 1 : 2 * count : 2]
            self._scanned *= 0.5
            self._join(self._scanned, self._cell)
        return self._scanned

    def cells(self, view: int, place: Place) -> Array:
        """One view over the span of a place in the cells that were last scanned."""
        (first, count), cell = place.span, place.cell
        self._catch_up()
        if self.bins % cell and not 0 <= first <= self.bins - count * cell:
            return np.array(self._means(first, count, cell)[view])
        return stretch(self._scanned[view], first // cell, count)

    def powers(self, first: int, count: int) -> Array:
        """(views, bins). The joint view is kept up only while the scanned cells are whitened."""
        self._catch_up()
        return self._bins(first, count)

    def _bins(self, first: int, count: int) -> Array:
        return stretch(self._power.T, first, count).T

    def subtract(self, position: float, amplitude: Array) -> None:
        """Take a tone out of the bins near it."""
        bins = self.periodogram.around(position, KERNEL_REACH)
        tone, first = transform_of(self.periodogram, bins, position, amplitude), int(bins[0])
        is_inside = 0 <= first <= self.bins - len(bins)
        at = slice(first, first + len(bins)) if is_inside else bins % self.bins
        self.toneless[at, 0] -= tone
        self.flattened[at, 0] -= tone
        self._touch(first, len(bins))

    def correct(self, toneless: Array) -> None:
        """Take exact rows in place of those that `subtract` left."""
        self.flattened += toneless - self.toneless
        self.toneless = toneless
        self._changed = {(0, self.bins)}

    def flatten(self, first: int, count: int, source: Source) -> None:
        """Bring a source down to its level at the ends of these bins, and no other direction."""
        x = np.arange(first + 0.5, first + count)
        line, level = source.resonance.line(x), source.resonance.background(x)
        _scale_source(self.flattened, first, source.filter, source.pattern, line, level)
        self._touch(first, count)

    def mute(self, bins: Array) -> None:
        """Bring all that is in these bins down to the level at their ends."""
        at = bins % self.bins
        power = (np.abs(self.flattened[at]) ** 2).sum(
            axis=(1, 2)
        ) + self.periodogram.channels * FLOOR
        level = np.append(power[:_ENDS], power[-_ENDS:]).mean()
        self.flattened[at] *= np.sqrt(np.minimum(level / power, 1))[:, None, None]
        self._touch(int(bins[0]), len(bins))

    def _touch(self, first: int, count: int) -> None:
        first %= self.bins
        self._changed.add((first, min(count, self.bins - first)))
        if first + count > self.bins:
            self._changed.add((0, first + count - self.bins))

    def _catch_up(self) -> None:
        """Bring the views up to date with the bins."""
        if not self._changed:
            return
        cell, length = self._cell, self._scanned.shape[1]
        runs, self._changed = sorted(self._changed), set()
        for first, count in runs:
            _set_power(
                self.flattened, self._whiteners, first, count, self.whitens(cell), self._power
            )
        for first, count in runs if cell > 1 else ():
            start, stop = first // cell, min(-(-(first + count) // cell), length)
            if start < stop:
                self._scanned[:, start:stop] = self._means(start * cell, stop - start, cell)

    def _means(self, first: int, cells: int, cell: int) -> Array:
        means: Array = self._bins(first, cells * cell).reshape(-1, cells, cell) @ np.full(
            cell, 1 / cell
        )
        self._join(means, cell)
        return means

    def _join(self, views: Array, cell: int) -> None:
        m = self.periodogram.channels
        if m > 1 and not self.whitens(cell):
            if m <= _MOST_FACTORS:
                views[m] = np.multiply.reduce(views[:m]) ** (1 / m)
            else:
                views[m] = np.exp(np.log(views[:m]).mean(axis=0))


@kernel
def series_power(rows: Array, filter: Array, first: int, cells: int, cell: int) -> Array:
    """The power of `rows @ filter` in cells of so many bins, which run on round the circle."""
    power, floor = np.zeros(cells), 0.0
    for c in range(len(filter)):
        floor += FLOOR * (filter[c].real * filter[c].real + filter[c].imag * filter[c].imag)
    at = first % len(rows)
    for k in range(cells):
        total = 0.0
        for _ in range(cell):
            for i in range(rows.shape[1]):
                value = filtered(rows, at, i, filter)
                total += value.real * value.real + value.imag * value.imag
            at = at + 1 if at + 1 < len(rows) else 0
        power[k] = total / cell + floor
    return power


@helper
def filtered(rows: Array, at: int, segment: int, filter: Array) -> complex:
    value = 0j
    for c in range(len(filter)):
        value += rows[np.uint64(at), np.uint64(segment), c] * filter[c]
    return value


@kernel
def _set_power(
    rows: Array, whiteners: Array, first: int, count: int, is_joint: bool, power: Array
) -> None:
    """Each channel's, and then that of all of them whitened. The whiteners are lower triangular."""
    m, block = rows.shape[2], first * len(whiteners) // len(rows)
    for k in range(first, first + count):
        at, joint = np.uint64(k), 0.0
        for c in range(m):
            total = FLOOR
            for i in range(rows.shape[1]):
                value = rows[at, i, c]
                total += value.real * value.real + value.imag * value.imag
            power[c, at] = total
        if is_joint and m > 1:
            block += k * len(whiteners) >= (block + 1) * len(rows)
            for c in range(m):
                gain = whiteners[np.uint64(block), c, c].real
                joint += FLOOR * gain * gain
                for i in range(rows.shape[1]):
                    white = 0j
                    for d in range(c + 1):
                        white += whiteners[np.uint64(block), c, d] * rows[at, i, d]
                    joint += white.real * white.real + white.imag * white.imag
            power[m, at] = joint


@kernel
def _scale_source(
    rows: Array, first: int, filter: Array, pattern: Array, line: Array, level: Array
) -> None:
    ends, at = max(line[0], line[-1]), first % len(rows)
    for k in range(len(line)):
        loss = 1 - math.sqrt(min((level[k] + ends) / (level[k] + line[k]), 1.0))
        for i in range(rows.shape[1]):
            value = loss * filtered(rows, at, i, filter)
            for c in range(len(filter)):
                rows[at, i, c] -= value * pattern[c]
        at = at + 1 if at + 1 < len(rows) else 0


def _whiteners(periodogram: Periodogram, blocks: int) -> Array:
    """From each block's covariance, in which no bin counts for more than twice the usual one."""
    rows, m = periodogram.rows, periodogram.channels
    if m == 1:
        return np.ones((blocks, 1, 1), complex)
    length = len(rows) // blocks
    covariance = _tamed_covariances(rows, blocks)
    covariance = covariance.real if periodogram.real else covariance
    # With too few bins for the channels, lean towards treating them as independent.
    lean = max(1e-9, 4 * m / (length * periodogram.worth) - 1)
    covariance = covariance + (lean * covariance + FLOOR) * np.eye(m)
    return np.ascontiguousarray(np.linalg.inv(np.linalg.cholesky(covariance)), complex)


def _tamed_covariances(rows: Array, blocks: int) -> Array:
    """A bin's loudness is its power over each channel's usual one, the median of a sample."""
    m, length = rows.shape[2], len(rows) // blocks
    if len(rows) % blocks:
        rows = rows.take(np.arange(blocks)[:, None] * len(rows) // blocks + np.arange(length), 0)
    lanes: Array = rows.reshape(blocks, length, -1, m).view(float)
    sample = (lanes[:, np.arange(_USUAL) * length // _USUAL] ** 2).sum(axis=2)
    usual = np.sort(sample[..., ::2] + sample[..., 1::2], axis=1)[:, _USUAL // 2] + FLOOR
    lanes, weighed = lanes.reshape(blocks, -1, 2 * m), np.square(lanes).reshape(blocks, -1, 2 * m)
    loudness = (weighed @ np.repeat(1 / usual, 2, axis=1)[..., None]).reshape(blocks, length, -1)
    weights = 1 / (length * np.maximum(loudness.sum(axis=2) / (2 * m), 1.0))
    np.multiply(lanes, np.repeat(weights, loudness.shape[2], axis=1)[..., None], out=weighed)
    sums = weighed.swapaxes(1, 2) @ lanes
    real = sums[:, ::2, ::2] + sums[:, 1::2, 1::2]
    return np.asarray(real + 1j * (sums[:, 1::2, ::2] - sums[:, ::2, 1::2]))
