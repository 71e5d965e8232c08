"""The automatic model's spectrum: a density on fine cells, and tones, which have none."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from streamspec.fourier.cells import diagonal, merge
from streamspec.model.axis import Axis
from streamspec.numerics.linalg import Array
from streamspec.spectrum import causality, intervals
from streamspec.spectrum.fitted import FittedModel, in_feed_units, mixed_powers

_KEPT_ENTRIES, _KEPT_CELLS = 2**18, 256  # of the table that causality is read from


@dataclass(frozen=True, eq=False)
class Density:
    """`table` is (cells, m, m) between the angles `ends`, and `mixing` gives the feed's channels.

    Tone k lies at `angles[k]`, and has the covariance of `tones[k]`. The table was fitted to so
    many independent `values`, and was free to follow so many `lags` at each of its cells.
    """

    axis: Axis
    mixing: Array
    table: Array
    ends: tuple[float, float]
    angles: Array
    tones: Array
    lags: Array
    values: float

    @cached_property
    def scatter(self) -> Array:
        """The relative variance of the table in each of its cells and the feed's channels."""
        real = self.axis.real_model
        return intervals.relative_variances(self._powers[0], self.lags, self.values, real)

    def cell_means(self, cells: int) -> Array:
        """The cross-densities, (cells, m, m), in the feed's units squared a hertz."""
        edges, overlaps = _tiling(self.axis, cells, self.ends, len(self.table))
        lanes = np.ascontiguousarray(self.table, complex).reshape(len(self.table), -1).view(float)
        means = (overlaps @ lanes).view(complex).reshape(cells, *self.table.shape[1:])
        owners, tones = self._tones_in(edges)
        np.add.at(means, owners, 2 * np.pi * tones[:, :, None] * tones[:, None, :].conj())
        hertz = (edges[1] - edges[0]) * self.axis.rate
        return in_feed_units(means, self.mixing / np.sqrt(hertz), self.axis)

    def worth(self, cells: int, scatter: Array) -> Array:
        """(cells, m): the independent values that each of the result's densities is worth."""
        edges, overlaps = _tiling(self.axis, cells, self.ends, len(self.table))
        (powers, scales), each = self._powers, (self.ends[1] - self.ends[0]) / self.values
        sums, spread, squares = (overlaps @ x for x in (powers, powers * scatter, powers * powers))
        # A wide cell is no less steady than the mean of the periodogram over it.
        variances, held = np.minimum(sums * spread, squares * each), np.zeros(sums.shape)
        owners, tones = self._tones_in(edges)
        np.add.at(held, owners, 2 * np.pi * np.abs(tones @ self.mixing.T) ** 2 / scales)
        variances += 2 * held * sums * (each / (edges[1] - edges[0]))
        return intervals.as_worth(variances / np.maximum((sums + held) ** 2, 1e-300))

    def at(self, angle: float) -> tuple[Array, float]:
        """Each of the model's channels' density there, and about what that is worth."""
        k = int(self.cells_of(np.array(angle)))
        return diagonal(self.table[k]), self.values / (1 + float(self.lags[k]))

    def cells_of(self, angles: Array) -> Array:
        (first, last), count = self.ends, len(self.table)
        places = (angles - first) % (2 * np.pi) * (count / (last - first))
        return np.asarray(np.minimum(places.astype(int), count - 1))

    def variances(self) -> Array:
        """Over the whole circle, in the model's channels."""
        sides = 2 if self.axis.real_model else 1
        tones = sides * np.sum(np.abs(self.tones) ** 2, axis=0)
        return np.asarray(diagonal(merge(self.table, len(self.table))[0]) + tones)

    def summary(self, whole: FittedModel | None) -> "Summary":
        """`whole` is the one solution that the table was drawn from, if it was."""
        (count, m, _), merged, (powers, scales) = self.table.shape, 1, self._powers
        while (
            count // merged > max(_KEPT_ENTRIES // m**2, _KEPT_CELLS) and count // merged % 2 == 0
        ):
            merged *= 2
        return Summary(
            self.axis,
            self.mixing,
            self.ends,
            powers.astype(np.float32),
            scales,
            self.angles,
            np.abs(self.tones @ self.mixing.T) ** 2,
            whole or merge(self.table, merged if m > 1 else count),
        )

    @cached_property
    def _powers(self) -> tuple[Array, Array]:
        """The densities of the feed's channels as shares of their highest, and those."""
        powers = np.asfortranarray(mixed_powers(self.table, self.mixing))
        scales = np.maximum(powers.max(axis=0), 1e-300)
        return np.ascontiguousarray(powers / scales), scales

    def _tones_in(self, edges: Array) -> tuple[Array, Array]:
        owners, is_inside = _owners(self.angles, edges, self.axis)
        return owners[is_inside], self.tones[is_inside]


@dataclass(frozen=True, eq=False)
class Summary:
    """What a spectrum keeps of its density: each channel's, in full, and the `matrix`.

    That is one solution, or a coarser table.
    """

    axis: Axis
    mixing: Array
    ends: tuple[float, float]
    densities: Array
    scales: Array
    angles: Array
    tones: Array
    matrix: FittedModel | Array

    def band_powers(self, edges: Array) -> Array:
        edges = self.axis.angle(edges)
        overlaps = _overlaps(edges, self.ends, len(self.densities))
        powers = (overlaps @ self.densities) * self.scales / (2 * np.pi)
        owners, is_inside = _owners(self.angles, edges, self.axis)
        np.add.at(powers, owners[is_inside], self.tones[is_inside])
        return np.asarray(self.axis.sides * powers)

    def granger(self, source: int, target: int, given: list[int], hertz: Array) -> Array:
        if isinstance(self.matrix, FittedModel):
            return self.matrix.granger(source, target, given, hertz)
        mixing = causality.checked_mixing(self.mixing, source, target, given)
        table = mixing @ self.matrix @ mixing.conj().T
        first, span = self.ends[0], self.ends[1] - self.ends[0]
        angles = first + span * (np.arange(len(table)) + 0.5) / len(table)
        if self.axis.real_model:
            table = np.concatenate([table[::-1].conj(), table])
            angles = np.append(-angles[::-1], angles)
        values = causality.from_table(table)
        return np.interp(self.axis.angle(hertz), angles, values, period=2 * np.pi)


@lru_cache(16)
def _tiling(
    axis: Axis, cells: int, ends: tuple[float, float], count: int
) -> tuple[Array, sparse.csr_array]:
    """The edges of a result's cells, and their overlaps with a table's."""
    edges = axis.angle(np.linspace(*axis.band, cells + 1))
    return edges, _overlaps(edges, ends, count)


def _overlaps(edges: Array, ends: tuple[float, float], count: int) -> sparse.csr_array:
    """The angle that each of the table's cells has between each pair of edges."""
    width = (ends[1] - ends[0]) / count
    scaled = np.clip((edges - ends[0]) / width, 0, count)
    knots = np.union1d(scaled, np.arange(np.ceil(scaled[0]), scaled[-1]))
    middles = (knots[1:] + knots[:-1]) / 2
    places = np.searchsorted(scaled, knots[:-1], "right") - 1, middles.astype(int)
    return sparse.csr_array((width * np.diff(knots), places), shape=(len(edges) - 1, count))


def _owners(angles: Array, edges: Array, axis: Axis) -> tuple[Array, Array]:
    """Each tone's cell, and whether it lies between the edges."""
    angles = axis.angle(axis.hertz(angles))
    return np.searchsorted(edges, angles, "right") - 1, (edges[0] <= angles) & (angles < edges[-1])
