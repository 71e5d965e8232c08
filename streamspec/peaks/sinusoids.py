"""Least squares for a few steady tones, on the bins around them.

The window's kernel is known, so the fit is exact for any taper, forgetting or gaps, and is not
bound by the Fourier resolution. Amplitudes are linear and are projected out; Gauss-Newton moves
the frequencies.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamspec.fourier.periodogram import Periodogram
from streamspec.numerics.linalg import Array, norm
from streamspec.numerics.series import wrapped
from streamspec.peaks import projection

_LANES = 16  # rows are padded to a multiple of so many numbers, which one turn of a loop takes


@dataclass(eq=False)
class Sinusoids:
    """Tones at `positions`, as fitted to some series of so many `bins`."""

    positions: Array
    energy: float  # that they leave
    bins: int
    rows: Array  # an orthonormal basis of any constant and the tones, and then the residuals
    weights: Array  # of each residual's series on the rows that the basis was made from
    triangle: Array  # of the Jacobian, if the positions were fitted

    @property
    def amplitudes(self) -> Array:
        """(tones, series)."""
        basis = self.weights.shape[1]
        return (
            self.weights[basis : len(self.rows), basis - 2 * len(self.positions) :].view(complex).T
        )

    @property
    def rest(self) -> Array:
        """(series, bins): what the tones leave."""
        return self.rows[self.weights.shape[1] :, : 2 * self.bins].view(complex)

    @property
    def information(self) -> Array:
        """The Gauss-Newton matrix of the positions."""
        return np.asarray(self.triangle[:-1] @ self.triangle[:-1].T)

    @cached_property
    def variances(self) -> list[float]:
        """The diagonal of its inverse, which a ridge keeps finite."""
        if len(self.positions) == 1:
            return [1 / (self.triangle.item(0) ** 2 + 1e-200)]
        information = self.information
        diagonal = information.ravel()[:: len(information) + 1]
        diagonal += 1e-12 * diagonal + 1e-200
        return [abs(value) for value in np.linalg.inv(information).diagonal().tolist()]

    def left(self, direction: Array) -> tuple[Array, float]:
        """The power that the tones leave in one combination of the series, and its sum."""
        power = np.empty(self.bins)
        return power, projection.mixed_power(self.rows, direction, power)


class SinusoidFitter:
    """For (bins, series) of values in white noise of one level.

    Real frames give each tone a mirror image, so the series must be real mixtures of channels.
    Where the mean was removed, part of a slow tone went with it, so a constant is fitted too.
    """

    def __init__(
        self, periodogram: Periodogram, bins: Array, values: Array, constant: bool
    ) -> None:
        self._series = _rows(values)
        self._table, self._span = projection.table_of(periodogram.window), _span(periodogram, bins)
        size, _, first, count = self._span
        nearest = min(
            abs(math.remainder(first, size)), abs(math.remainder(first + count - 1, size))
        )
        self._fixed = [0.0] if constant and nearest < count else []

    def fit(self, positions: Array | Sequence[float], closest: float = 0.0) -> Sinusoids:
        """From these positions. The descent gives up on tones that stay within `closest`."""
        return self._solved(positions, self._series, len(positions), closest)

    def held(self, positions: Array | Sequence[float], values: Array | None = None) -> Sinusoids:
        """At these positions, in the fitter's own series or in other values at its bins."""
        return self._solved(positions, self._series if values is None else _rows(values), 0, 0.0)

    def amplitudes(self, positions: Array, values: Array | None = None) -> Array:
        """(tones, series), likewise."""
        return self.held(positions, values).amplitudes

    def energies(self, fit: Sinusoids) -> list[float]:
        """Of each tone alone in these bins, over all the series."""
        tones = zip(fit.positions.tolist(), fit.amplitudes, strict=True)
        return [norm(_transform(self._table, self._span, *tone)) ** 2 for tone in tones]

    def tails(self, reach: float) -> float:
        """The share of a tone's energy that lies beyond so many bins, at its worst."""
        return projection.tails_of(self._table, self._span[0], reach)

    def is_constant(self, positions: Array, cell: float) -> bool:
        """Whether any is within a cell of a mean that was removed, and could stand in for it."""
        return bool(self._fixed and np.abs(wrapped(positions, self._span[0])).min() < cell)

    def best_addition(
        self, fit: Sinusoids, trials: tuple[float, float, float], closest: float = 0.0
    ) -> float:
        """Where in a range (start, stop, step) one more tone would explain the most.

        Trials within `closest` of a tone are left out, and if none remains the answer is NaN.
        """
        basis = fit.weights.shape[1]
        return projection.best_trial(
            self._table, self._span, fit.positions, closest, fit.rows, basis, trials
        )

    def _solved(
        self, positions: Array | Sequence[float], series: Array, free: int, closest: float
    ) -> Sinusoids:
        moved = np.array([*self._fixed, *positions] if self._fixed else positions, float)
        (count, width), basis = series.shape, 2 * len(moved)
        used = basis + count
        rows, weights = np.empty((used + 2 * free, width)), np.empty((used + 2 * free, basis))
        steps = np.zeros((free + 1, free))
        energy = projection.descend(
            self._table, self._span, series, moved, closest, rows, weights, steps
        )
        return Sinusoids(
            moved[len(self._fixed) :], energy, self._span[3], rows[:used], weights, steps
        )


def _span(periodogram: Periodogram, bins: Array) -> projection.Span:
    return int(periodogram.window.size), bool(periodogram.real), int(bins[0]), len(bins)


def _rows(values: Array) -> Array:
    rows = np.zeros((values.shape[1], -(-2 * len(values) // _LANES) * _LANES))
    rows.view(complex)[:, : len(values)] = values.T
    return rows


def transform_of(periodogram: Periodogram, bins: Array, position: float, amplitude: Array) -> Array:
    """(bins, channels): a tone's transform near it."""
    table = projection.table_of(periodogram.window)
    return _transform(table, _span(periodogram, bins), float(position), amplitude)


def _transform(table: Array, span: projection.Span, position: float, amplitude: Array) -> Array:
    values = np.empty((span[3], len(amplitude)), complex)
    projection.transform(table, span, position, np.array(amplitude, complex), values)
    return values


def without(periodogram: Periodogram, positions: Array, amplitudes: Array) -> Array:
    """The periodogram's frames, less these tones."""
    assert periodogram.frames is not None
    window, frames = periodogram.window, periodogram.frames
    angles, block = 2 * np.pi * positions / window.size, int(np.sqrt(len(frames))) + 1
    # A tone is its phase at the start of a block times its turn within it: one matrix product.
    starts = np.exp(1j * np.outer(np.arange(0, len(frames), block) - window.centre, angles))
    turns = np.exp(1j * np.outer(angles, np.arange(block)))
    rest = frames.copy()
    for channel, amplitude in zip(rest.T, amplitudes.T, strict=True):
        weights = starts * amplitude
        if periodogram.real:
            channel -= (
                2 * (weights.real @ turns.real - weights.imag @ turns.imag).ravel()[: len(rest)]
            )
        else:
            channel -= (weights @ turns).ravel()[: len(rest)]
    return rest
