"""The cross-periodogram on equal cells: what the density is fitted to, and checked against."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from streamspec.fourier.periodogram import Periodogram, measured_redundancy, products
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array, powers

MOST_ENTRIES = 2**21  # of a table of matrices: 32 MiB
_FEW_LANES = 8  # up to so many, a loop along them would be mostly overhead
_FEWEST_CELLS, _MOST_CELLS = 16, 2**17
# Akaike's rule bears a scatter of up to twice the usual, so only what bursts add past that counts.
# A few impacts look like far fewer values still, but their spectrum has no scatter to smooth away.
_BURSTIEST = 5.0
_SAMPLED = 8  # channels, and thousands of bins, that show how bursty the noise is


@dataclass(frozen=True, eq=False)
class Cells:
    """(cells, m, m) of means that tile the angles from `first`: half the circle if `real`.

    Each is worth so many independent values. Their number halves down to less than 8.
    """

    values: Array
    first: float
    real: bool
    worth: float

    @classmethod
    def of(cls, periodogram: Periodogram, most: int = _MOST_CELLS) -> "Cells":
        """Complex frames are cut at the angle opposite the band's centre."""
        rows, m, size = periodogram.rows, periodogram.channels, periodogram.window.size
        centre = periodogram.axis.centre / periodogram.axis.rate
        start = 0 if periodogram.real else round(centre * size) - size // 2
        merged = _merging(len(rows), max(_FEWEST_CELLS, min(most, MOST_ENTRIES // m**2)))
        values = products(np.roll(rows, -start, axis=0) if start else rows, merged)
        if periodogram.levels is not None:  # what the segments' means took goes back beside 0 Hz
            slow = periodogram.levels.T @ periodogram.levels.conj() * size / (2 * merged)
            for beside in (0,) if periodogram.real else (0, -1):
                values[(beside - start) % size // merged] += slow
        worth = periodogram.worth
        if periodogram.frames is not None:
            sampled = rows[:, 0, :: -(-m // _SAMPLED)]
            thousands = np.array_split(sampled, max(1, len(rows) // 1024))
            bursts = np.median(
                [measured_redundancy(part) for part in thousands[:: -(-len(thousands) // _SAMPLED)]]
            )
            worth = float(np.clip(2 / bursts, worth / _BURSTIEST, worth))
        return cls(values, periodogram.angle(start), periodogram.real, merged * worth)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def channels(self) -> int:
        return int(self.values.shape[1])

    @property
    def span(self) -> float:
        return np.pi if self.real else 2 * np.pi

    @property
    def last(self) -> float:
        return self.first + self.span

    @property
    def angles(self) -> Array:
        return self.first + self.span * (np.arange(len(self)) + 0.5) / len(self)

    def edges(self, count: int) -> Array:
        return np.linspace(self.first, self.last, count + 1)

    def coarser(self, most: int) -> "Cells":
        merged = _merging(len(self), most)
        return replace(self, values=merge(self.values, merged), worth=merged * self.worth)

    def turns(self, order: int) -> Array:
        """(order + 1, cells): exp(i k angle) for each lag k."""
        return _turns(self.first, self.span, len(self), order)

    def lags(self, order: int, gains: Array | float = 1.0) -> Array:
        """(order + 1, m, m): the covariance of a frame with each before it, under these gains."""
        rows, turns = self.values.reshape(len(self), -1), self.turns(order)
        weights = np.broadcast_to(gains / len(self), len(self))
        is_wide = rows.shape[1] > order  # the weights go on the smaller of the two
        lags: Array = (turns * weights) @ rows if is_wide else turns @ (weights[:, None] * rows)
        lags = lags.reshape(-1, *self.values.shape[1:])
        return lags.real if self.real else lags


@lru_cache(4)
def _turns(first: float, span: float, count: int, order: int) -> Array:
    step = np.exp(1j * (first + span * (np.arange(count) + 0.5) / count))
    turns = np.vstack([np.ones(count), powers(step, order)])
    turns.flags.writeable = False
    return turns


def merge(values: Array, merged: int) -> Array:
    """The mean of each run of so many."""
    if merged == 1:
        return values
    lanes = np.ascontiguousarray(values).reshape(len(values), -1).view(float)
    means = np.empty((len(lanes) // merged, lanes.shape[1]))
    _fill_means(means, lanes, merged)
    return means.view(values.dtype).reshape(-1, *values.shape[1:])


@kernel
def _fill_means(means: Array, lanes: Array, merged: int) -> None:
    count, share = lanes.shape[1], 1 / merged
    if count <= _FEW_LANES:
        for k in range(len(means)):
            for lane in range(count):
                total = 0.0
                for row in range(merged):
                    total += lanes[k * merged + row, lane]
                means[k, lane] = share * total
        return
    for k in range(len(means)):
        for row in range(merged):
            for lane in range(count):
                total = means[k, lane] if row else 0.0
                means[k, lane] = total + share * lanes[k * merged + row, lane]


def scaled(values: Array, gains: Array) -> Array:
    """With (cells, m) of factors on the channels' powers, which leave their coherence as it is."""
    table = np.array(values, order="C")
    scale(table, gains)
    return table


def scale(table: Array, gains: Array) -> None:
    """The same in place, for a contiguous table."""
    parts = table.view(float).reshape(*table.shape[:2], -1)
    _scale(parts, np.sqrt(np.broadcast_to(gains, table.shape[:2]), order="C"))


@kernel
def _scale(parts: Array, roots: Array) -> None:
    m = roots.shape[1]
    each = parts.shape[2] // m
    for k in range(len(parts)):
        for i in range(m):
            for j in range(m):
                for part in range(each * j, each * (j + 1)):
                    parts[k, i, part] *= roots[k, i] * roots[k, j]


def coherences(values: Array) -> Array:
    """(cells, pairs), for each pair of different channels."""
    m = values.shape[1]
    shares = np.empty((len(values), m * (m - 1) // 2))
    _fill_coherences(shares, np.ascontiguousarray(values, complex))
    return shares


@kernel
def _fill_coherences(shares: Array, values: Array) -> None:
    for k in range(len(values)):
        pair = 0
        for i in range(values.shape[1]):
            for j in range(i):
                cross, powers = values[k, i, j], values[k, i, i].real * values[k, j, j].real
                shares[k, pair] = (cross.real * cross.real + cross.imag * cross.imag) / powers
                pair += 1


def diagonal(values: Array) -> Array:
    return np.asarray(values.diagonal(axis1=-2, axis2=-1).real)


def _merging(count: int, most: int) -> int:
    merged = 1
    while count // merged > most and count // merged % 2 == 0:
        merged *= 2
    return merged
