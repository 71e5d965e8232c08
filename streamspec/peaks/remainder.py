"""What is left of a periodogram as its lines are found, so that none is found twice."""

import numpy as np

from streamspec.fourier.periodogram import FLOOR, Periodogram
from streamspec.fourier.window import KERNEL_REACH
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array
from streamspec.peaks.contrast import Place, median
from streamspec.peaks.line import Source
from streamspec.peaks.sinusoids import transform_of

VALUES_A_CHANNEL = 16  # independent ones, from which a covariance of the channels is good enough
_LEAST_BLOCK = 256  # bins
_USUAL, _ENDS = 21, 4  # bins that are sampled for a level: in a block, and at each end of a window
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
        self._refresh(0, self.bins)

    def whitener(self, position: float) -> Array:
        """Rows times this are white, around that position. It is real for real frames."""
        return np.asarray(self._whiteners[int(position) % self.bins * self._blocks // self.bins].T)

    def place_of(self, centre: float, width: float) -> Place:
        """Where a line of that half-width has its core."""
        m, cell = self.periodogram.channels, max(1, min(round(width), self.bins // 8))
        return Place(round(centre) - cell, 2, cell, self.bins, m + (m > 1), self.periodogram.real)

    def whitens(self, cell: int) -> bool:
        """Whether the joint view is of the whitened channels, or else their geometric mean."""
        return cell <= _WHITENED_CELL

    def views(self, first: int, cells: int, cell: int) -> Array:
        """(views, cells) of flattened power: each channel's, and then a joint one if they are many.

        A line too weak to show in any channel may show in that.
        """
        m = self.periodogram.channels
        views = _cell_means(self._power, first, cells, cell)
        if m > 1 and not self.whitens(cell):
            views[m] = np.exp(np.log(views[:m]).mean(axis=0))
        return views

    def subtract(self, position: float, amplitude: Array) -> None:
        """Take a tone out of the bins near it."""
        bins = self.periodogram.around(position, KERNEL_REACH)
        tone = transform_of(self.periodogram, bins, position, amplitude)
        for rows in (self.toneless, self.flattened):
            _subtract(rows, bins[0], tone)
        self._refresh(bins[0], len(bins))

    def correct(self, toneless: Array) -> None:
        """Take exact rows in place of those that `subtract` left."""
        self.flattened += toneless - self.toneless
        self.toneless = toneless
        self._refresh(0, self.bins)

    def flatten(self, bins: Array, source: Source) -> None:
        """Bring a source down to its level at the ends of these bins, and no other direction."""
        line, level = source.resonance.line(bins + 0.5), source.resonance.background(bins + 0.5)
        gains = np.sqrt(np.minimum((level + max(line[0], line[-1])) / (level + line), 1))
        _scale_source(self.flattened, bins[0], source.filter, source.pattern, gains)
        self._refresh(bins[0], len(bins))

    def mute(self, bins: Array) -> None:
        """Bring all that is in these bins down to the level at their ends."""
        at = bins % self.bins
        power = self._power[: self.periodogram.channels, at].sum(axis=0)
        level = np.append(power[:_ENDS], power[-_ENDS:]).mean()
        self.flattened[at] *= np.sqrt(np.minimum(level / power, 1))[:, None, None]
        self._refresh(bins[0], len(bins))

    def _refresh(self, first: int, count: int) -> None:
        _set_power(self.flattened, self._whiteners, first, count, self._power)


@kernel
def series_power(rows: Array, filter: Array, first: int, cells: int, cell: int) -> Array:
    """The power of `rows @ filter` in cells of so many bins, which run on round the circle."""
    power, floor = np.zeros(cells), 0.0
    for weight in filter:
        floor += FLOOR * abs(weight) ** 2
    at = first % len(rows)
    for k in range(cells):
        for _ in range(cell):
            for i in range(rows.shape[1]):
                value = 0j
                for c in range(len(filter)):
                    value += rows[at, i, c] * filter[c]
                power[k] += value.real**2 + value.imag**2
            at = at + 1 if at + 1 < len(rows) else 0
        power[k] = power[k] / cell + floor
    return power


@kernel
def _cell_means(power: Array, first: int, cells: int, cell: int) -> Array:
    means = np.empty((len(power), cells))
    for view in range(len(power)):
        for k in range(cells):
            at, total = first + k * cell, 0.0
            if 0 <= at <= power.shape[1] - cell:
                for value in power[view, at : at + cell]:
                    total += value
            else:
                for i in range(cell):
                    total += power[view, (at + i) % power.shape[1]]
            means[view, k] = total / cell
    return means


@kernel
def _set_power(rows: Array, whiteners: Array, first: int, count: int, power: Array) -> None:
    """Each channel's, and then that of all of them whitened. The whiteners are lower triangular."""
    m, at, block = rows.shape[2], first % len(rows), 0
    for _ in range(count):
        while at * len(whiteners) >= (block + 1) * len(rows):
            block += 1
        joint = 0.0
        for c in range(m):
            total = FLOOR
            joint += FLOOR * whiteners[block, c, c].real ** 2
            for i in range(rows.shape[1]):
                total += rows[at, i, c].real ** 2 + rows[at, i, c].imag ** 2
                white = 0j
                for d in range(c + 1):
                    white += whiteners[block, c, d] * rows[at, i, d]
                joint += white.real**2 + white.imag**2
            power[c, at] = total
        power[-1, at] = joint if m > 1 else power[0, at]
        at, block = (at + 1, block) if at + 1 < len(rows) else (0, 0)


@kernel
def _subtract(rows: Array, first: int, values: Array) -> None:
    for k in range(len(values)):
        for c in range(values.shape[1]):
            rows[(first + k) % len(rows), 0, c] -= values[k, c]


@kernel
def _scale_source(rows: Array, first: int, filter: Array, pattern: Array, gains: Array) -> None:
    for k in range(len(gains)):
        for row in rows[(first + k) % len(rows)]:
            value = 0j
            for c in range(len(row)):
                value += row[c] * filter[c]
            for c in range(len(row)):
                row[c] -= (1 - gains[k]) * value * pattern[c]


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


@kernel
def _tamed_covariances(rows: Array, blocks: int) -> Array:
    """A bin's loudness is its power over each channel's usual one, the median of a sample."""
    m, length = rows.shape[2], len(rows) // blocks
    sums, usual, power = np.zeros((blocks, m, m), np.complex128), np.empty(m), np.empty(_USUAL)
    for block in range(blocks):
        part = rows[block * len(rows) // blocks :][:length]
        for c in range(m):
            for k in range(_USUAL):
                power[k] = FLOOR
                for value in part[k * length // _USUAL, :, c]:
                    power[k] += value.real**2 + value.imag**2
            usual[c] = median(power, 0, _USUAL)
        for k in range(length):
            loudness = 0.0
            for i in range(part.shape[1]):
                for c in range(m):
                    loudness += (part[k, i, c].real ** 2 + part[k, i, c].imag ** 2) / usual[c]
            weight = 1 / (length * max(loudness / (2 * m), 1.0))
            for i in range(part.shape[1]):
                for c in range(m):
                    for d in range(m):
                        sums[block, c, d] += weight * part[k, i, c] * np.conj(part[k, i, d])
    return sums
