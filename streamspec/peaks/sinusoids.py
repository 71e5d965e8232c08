"""Least squares for a few steady tones, on the bins around them.

The window's kernel is known, so the fit is exact for any taper, forgetting or gaps, and is not
bound by the Fourier resolution. Amplitudes are linear and are projected out; Gauss-Newton moves
the frequencies (Golub and Pereyra's variable projection, with Kaufman's Jacobian).

The kernels work in real numbers: a series is its bins' real parts and then their imaginary parts.
"""

from dataclasses import dataclass

import numpy as np

from streamspec.fourier.periodogram import Periodogram
from streamspec.fourier.window import KERNEL_REACH, KERNEL_STEPS
from streamspec.numerics.jit import helper, kernel
from streamspec.numerics.linalg import Array
from streamspec.numerics.series import wrapped

_STEP = 1e-4  # bins, for a derivative by differences
_ITERATIONS = 30
_SETTLED = 1e-3  # of the noise in one bin: a change in energy that ends the descent


@dataclass(frozen=True)
class Sinusoids:
    """Tones at `positions`, and the Gauss-Newton matrix of those."""

    positions: Array
    information: Array


class SinusoidFitter:
    """For (bins, series) of values in white noise of one level.

    Real frames give each tone a mirror image, so the series must be real mixtures of channels.
    Where the mean was removed, part of a slow tone went with it, so a constant is fitted too.
    """

    def __init__(
        self, periodogram: Periodogram, bins: Array, values: Array, constant: bool
    ) -> None:
        window = periodogram.window
        self._series = _lanes(values)
        self._where = window.tone, window.size, periodogram.real, bins[0] + 0.5, len(bins)
        nearest = min(abs(wrapped(end, window.size)) for end in (bins[0], bins[-1]))
        self._fixed = np.zeros(int(constant and nearest < len(bins)))

    def fit(self, positions: Array) -> Sinusoids:
        moved = np.concatenate([self._fixed, positions])
        information = np.zeros((len(positions), len(positions)))
        _descend(*self._where, self._series, moved, information)
        return Sinusoids(moved[len(self._fixed) :], information)

    def is_constant(self, positions: Array, cell: float) -> bool:
        """Whether any is within a cell of a mean that was removed, and could stand in for it."""
        size = self._where[1]
        return bool(len(self._fixed) and np.abs(wrapped(positions, size)).min() < cell)

    def gains(self, positions: Array, trials: Array) -> Array:
        """The energy that one more tone would explain, at each of the trial positions."""
        held = np.concatenate([self._fixed, positions])
        return _gains(*self._where, self._series, held, trials)

    def amplitudes(self, positions: Array, values: Array | None = None) -> Array:
        """(tones, series), in the fitter's own series or in other values at its bins."""
        series = self._series.copy() if values is None else _lanes(values)
        weights = _weights(_basis(*self._where, np.concatenate([self._fixed, positions])), series)[
            0
        ]
        return np.asarray(weights.view(complex).T[len(self._fixed) :])

    def left(self, positions: Array, direction: Array) -> Array:
        """What the tones leave of one combination of the series."""
        basis = _basis(*self._where, np.concatenate([self._fixed, positions]))
        return _left(basis, self._series, direction)


def _lanes(values: Array) -> Array:
    return np.ascontiguousarray(np.concatenate([values.real, values.imag]).T)


def transform_of(periodogram: Periodogram, bins: Array, position: float, amplitude: Array) -> Array:
    """(bins, channels): a tone's transform near it."""
    where = periodogram.window.tone, periodogram.window.size, periodogram.real
    basis = _basis(*where, bins[0] + 0.5, len(bins), np.array([position]))
    return _tone(basis, amplitude)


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


@helper
def _add_kernel(out: Array, table: Array, size: int, first: float, sign: float) -> None:
    """Add the kernel at offsets first, first + 1 and so on, as a tone (+1) or its image (-1)."""
    count, scaled = out.shape[1] // 2, first * KERNEL_STEPS
    start = int(np.floor(scaled))
    weights = np.ones(6)
    for i in range(6):
        for j in range(6):
            if i != j:
                weights[i] *= (scaled - start + 2 - j) / (i - j)
    period = size * KERNEL_STEPS
    at = (start + period // 2) % period - period // 2
    for k in range(count):
        if abs(at) <= KERNEL_REACH * KERNEL_STEPS:
            value = 0j
            for i in range(6):
                value += weights[i] * table[at + (KERNEL_REACH + 1) * KERNEL_STEPS + i - 2]
            out[0, k] += value.real
            out[0, count + k] += value.imag
            out[1, k] -= sign * value.imag
            out[1, count + k] += sign * value.real
        at += KERNEL_STEPS
        if at >= period // 2:
            at -= period


@kernel
def _basis(
    table: Array, size: int, real: bool, first: float, count: int, positions: Array
) -> Array:
    """Two rows for each tone: its transform for the amplitudes 1 and i."""
    basis = np.zeros((2 * len(positions), 2 * count))
    for j in range(len(positions)):
        _add_kernel(basis[2 * j : 2 * j + 2], table, size, first - positions[j], 1.0)
        if real:
            _add_kernel(basis[2 * j : 2 * j + 2], table, size, first + positions[j], -1.0)
    return basis


@helper
def _project_out(rows: Array, basis: Array) -> Array:
    """Leave in the rows what is orthogonal to an orthonormal basis, and return what was taken."""
    weights = np.zeros((len(rows), len(basis)))
    for i in range(len(rows)):
        for j in range(len(basis)):
            total = 0.0
            for k in range(rows.shape[1]):
                total += rows[i, k] * basis[j, k]
            for k in range(rows.shape[1]):
                rows[i, k] -= total * basis[j, k]
            weights[i, j] = total
    return weights


@helper
def _orthonormalise(basis: Array) -> Array:
    """In place, by Gram-Schmidt. Returns the lower triangle that gives the rows back."""
    triangle = np.zeros((len(basis), len(basis)))
    for j in range(len(basis)):
        taken, total = _project_out(basis[j : j + 1], basis[:j]), 0.0
        for i in range(j):
            triangle[j, i] = taken[0, i]
        for value in basis[j]:
            total += value * value
        triangle[j, j] = np.sqrt(total) if total > 1e-18 else np.inf
        for k in range(basis.shape[1]):
            basis[j, k] /= triangle[j, j]
    return triangle


@kernel
def _tone(basis: Array, amplitude: Array) -> Array:
    count = basis.shape[1] // 2
    values = np.empty((count, len(amplitude)), np.complex128)
    for k in range(count):
        one = complex(basis[0, k], basis[0, count + k])
        i = complex(basis[1, k], basis[1, count + k])
        for c in range(len(amplitude)):
            values[k, c] = amplitude[c].real * one + amplitude[c].imag * i
    return values


@kernel
def _weights(basis: Array, series: Array) -> tuple[Array, Array]:
    """Each series' weights on the basis, and an orthonormal one. The series become residuals."""
    unit = basis.copy()
    triangle = _orthonormalise(unit)
    weights = _project_out(series, unit)
    for row in weights:
        _substitute(row, triangle)
    return weights, unit


@helper
def _substitute(row: Array, triangle: Array) -> None:
    """From weights on an orthonormal basis back to weights on the rows that it was made from."""
    for j in range(len(row) - 1, -1, -1):
        for i in range(j + 1, len(row)):
            row[j] -= row[i] * triangle[i, j]
        row[j] /= triangle[j, j]


@kernel
def _left(basis: Array, series: Array, direction: Array) -> Array:
    rest, count = series.copy(), series.shape[1] // 2
    _weights(basis, rest)
    values = np.zeros(count, np.complex128)
    for c in range(len(rest)):
        for k in range(count):
            values[k] += complex(rest[c, k], rest[c, count + k]) * direction[c]
    return values


@kernel
def _gains(
    table: Array,
    size: int,
    real: bool,
    first: float,
    count: int,
    series: Array,
    held: Array,
    trials: Array,
) -> Array:
    basis, rest = _basis(table, size, real, first, count, held), series.copy()
    _orthonormalise(basis)
    _project_out(rest, basis)
    new, gains = _basis(table, size, real, first, count, trials), np.zeros(len(trials))
    _project_out(new, basis)
    for j in range(len(trials)):
        _orthonormalise(new[2 * j : 2 * j + 2])
        for weight in _project_out(rest.copy(), new[2 * j : 2 * j + 2]).flat:
            gains[j] += weight * weight
    return gains


@kernel
def _descend(
    table: Array,
    size: int,
    real: bool,
    first: float,
    count: int,
    series: Array,
    positions: Array,
    information: Array,
) -> None:
    """Moves the last of the positions, as many as `information` has rows."""
    free, least = len(information), np.inf
    held, step = len(positions) - free, np.zeros(len(information))
    for _ in range(_ITERATIONS):
        trial = positions.copy()
        for j in range(free):
            trial[held + j] += step[j]
        plain = _basis(table, size, real, first, count, trial)
        rest, energy = series.copy(), 0.0
        weights, basis = _weights(plain, rest)
        for value in rest.flat:
            energy += value * value
        if not energy < least:
            if energy - least < _SETTLED * least / count:
                break
            for j in range(free):
                step[j] /= 4
            continue
        settled, least = least - energy < _SETTLED * energy / count, energy
        for j in range(len(trial)):
            positions[j] = trial[j]
            trial[j] += _STEP
        if settled:
            break
        slopes = _basis(table, size, real, first, count, trial)
        for j in range(len(slopes)):
            for k in range(2 * count):
                slopes[j, k] = (slopes[j, k] - plain[j, k]) / _STEP
        _project_out(slopes, basis)
        _newton_step(slopes[2 * held :], weights, rest, information, step)
        largest = 0.0
        for j in range(free):
            largest = max(largest, abs(step[j]))
        if largest < 1e-10:
            break
        for j in range(free):
            step[j] *= min(1.0, 0.5 / largest)


@helper
def _newton_step(
    slopes: Array, weights: Array, rest: Array, information: Array, step: Array
) -> None:
    free, skipped = len(step), weights.shape[1] - len(slopes)
    jacobian = np.zeros((free, rest.size))
    for j in range(free):
        for c in range(len(rest)):
            a, b = weights[c, skipped + 2 * j], weights[c, skipped + 2 * j + 1]
            for k in range(rest.shape[1]):
                jacobian[j, c * rest.shape[1] + k] = a * slopes[2 * j, k] + b * slopes[2 * j + 1, k]
    triangle = _orthonormalise(jacobian)
    along = _project_out(rest.reshape(1, rest.size), jacobian)
    _substitute(along[0], triangle)
    for j in range(free):
        step[j] = along[0, j]
        for i in range(free):
            information[j, i] = 0.0
            for k in range(min(i, j) + 1):
                if np.isfinite(triangle[k, k]):
                    information[j, i] += triangle[j, k] * triangle[i, k]
