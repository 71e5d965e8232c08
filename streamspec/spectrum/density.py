"""The automatic model's spectrum: a density on fine cells, and tones, which have none."""

from dataclasses import dataclass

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
    """`table` is (cells, m, m) between the angles `ends`, in the channels of the model `whole`.

    Tone k lies at `angles[k]`, and has the covariance of `tones[k]`. The table was fitted to so
    many independent `values`, and was free to follow so many `lags` at each of its cells.
    """

    whole: FittedModel
    table: Array
    ends: tuple[float, float]
    angles: Array
    tones: Array
    lags: Array
    values: float

    def cell_means(self, cells: int) -> Array:
        """The cross-densities, (cells, m, m), in the feed's units squared a hertz."""
        axis, (count, m, _) = self.whole.axis, self.table.shape
        edges = axis.angle(np.linspace(*axis.band, cells + 1))
        means = (
            (_overlaps(edges, self.ends, count) @ self.table.reshape(count, -1))
            .reshape(cells, m, m)
            .astype(complex)
        )
        owners, shares = _owners(self.angles, edges, axis)
        inside = shares > 0
        tones = self.tones[inside, :, None] * self.tones[inside, None, :].conj()
        np.add.at(means, owners[inside], shares[inside, None, None] * tones)
        return in_feed_units(means / (edges[1] - edges[0]) / axis.rate, self.whole.mixing, axis)

    def worth(self, cells: int) -> Array:
        """(cells, m): the independent values that each of the result's densities is worth."""
        lags, values = self.lags, self.values
        axis, count, mixing = self.whole.axis, len(self.table), self.whole.mixing
        edges, width = axis.angle(np.linspace(*axis.band, cells + 1)), np.ptp(self.ends) / count
        powers, overlaps = mixed_powers(self.table, mixing), _overlaps(edges, self.ends, count)
        scales = np.maximum(powers.max(axis=0), 1e-300)
        powers = powers / scales
        variances = intervals.relative_variances(powers, lags, values, axis.real_model)
        sums, tones = overlaps @ powers, np.zeros((cells, len(mixing)))
        # A wide cell is no less steady than the mean of the periodogram over it.
        plain = overlaps @ powers**2 * width * count / values
        scatter = np.minimum(sums * (overlaps @ (powers * variances)), plain)
        owners, shares = _owners(self.angles, edges, axis)
        held = shares[:, None] * np.abs(self.tones @ mixing.T) ** 2 / scales
        np.add.at(tones, owners[shares > 0], held[shares > 0])
        scatter += 2 * tones * sums / (edges[1] - edges[0]) * width * count / values
        return intervals.as_worth(scatter / np.maximum((sums + tones) ** 2, 1e-300))

    def at(self, angle: float) -> tuple[Array, float]:
        """Each of the model's channels' density there, and about what that is worth."""
        place = (angle - self.ends[0]) % (2 * np.pi) / np.ptp(self.ends) * len(self.table)
        k = min(int(place), len(self.table) - 1)
        return diagonal(self.table[k]), self.values / (1 + float(self.lags[k]))

    def variances(self) -> Array:
        """Over the whole circle, in the model's channels."""
        sides = 2 if self.whole.axis.real_model else 1
        tones = sides * np.sum(np.abs(self.tones) ** 2, axis=0)
        return np.asarray(diagonal(merge(self.table, len(self.table))[0]) + tones)

    def summary(self, is_refined: bool) -> "Summary":
        count, m, _ = self.table.shape
        merged = 1
        while (
            count // merged > max(_KEPT_ENTRIES // m**2, _KEPT_CELLS) and count // merged % 2 == 0
        ):
            merged *= 2
        powers = mixed_powers(self.table, self.whole.mixing)
        scales = np.maximum(powers.max(axis=0), 1e-300)
        return Summary(
            self.whole,
            self.ends,
            (powers / scales).astype(np.float32),
            scales,
            self.angles,
            np.abs(self.tones @ self.whole.mixing.T) ** 2,
            merge(self.table, merged) if is_refined and m > 1 else None,
        )


@dataclass(frozen=True, eq=False)
class Summary:
    """What a spectrum keeps of its density: each channel's, in full, and a coarser matrix."""

    whole: FittedModel
    ends: tuple[float, float]
    densities: Array
    scales: Array
    angles: Array
    tones: Array
    table: Array | None

    def band_power(self, low: float, high: float) -> Array:
        axis = self.whole.axis
        edges = axis.angle(np.array([low, high]))
        total = (_overlaps(edges, self.ends, len(self.densities)) @ self.densities)[0] * self.scales
        total += _owners(self.angles, edges, axis)[1] @ self.tones
        return np.asarray(total * axis.sides / (2 * np.pi))

    def granger(self, source: int, target: int, given: list[int], hertz: Array) -> Array:
        if self.table is None:
            return self.whole.granger(source, target, given, hertz)
        mixing = causality.checked_mixing(self.whole.mixing, source, target, given)
        table = mixing @ self.table @ mixing.conj().T
        first, span = self.ends[0], self.ends[1] - self.ends[0]
        angles = first + span * (np.arange(len(table)) + 0.5) / len(table)
        if self.whole.axis.real_model:
            table = np.concatenate([table[::-1].conj(), table])
            angles = np.append(-angles[::-1], angles)
        values = causality.from_table(table)
        return np.interp(self.whole.axis.angle(hertz), angles, values, period=2 * np.pi)


def _overlaps(edges: Array, ends: tuple[float, float], count: int) -> sparse.csr_array:
    """The angle that each of the table's cells has between each pair of edges."""
    width = (ends[1] - ends[0]) / count
    scaled = np.clip((edges - ends[0]) / width, 0, count)
    knots = np.union1d(scaled, np.arange(np.ceil(scaled[0]), scaled[-1]))
    middles = (knots[1:] + knots[:-1]) / 2
    places = np.searchsorted(scaled, knots[:-1], "right") - 1, middles.astype(int)
    return sparse.csr_array((width * np.diff(knots), places), shape=(len(edges) - 1, count))


def _owners(angles: Array, edges: Array, axis: Axis) -> tuple[Array, Array]:
    """Each tone's cell, and the angle over which a density of its power would hold as much."""
    angles = axis.angle(axis.hertz(angles))
    inside = (edges[0] <= angles) & (angles < edges[-1])
    return np.searchsorted(edges, angles, "right") - 1, 2 * np.pi * inside
