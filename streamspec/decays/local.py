"""Least squares for a few decays, on the bins around them.

The transform of n frames of exp(p t) is known exactly, so no taper is needed, and a decay may be
cut short. Amplitudes are linear and are projected out, with a straight line for all that lies
further off. Levenberg and Marquardt's method moves the poles (variable projection).

It works in real numbers: a series is its bins' real parts and then their imaginary parts.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array

_ITERATIONS = 25
_SETTLED = 1e-3  # of the energy that is left: a gain so small ends the descent
_SERIES = 4  # more than the poles and so many add only noise, and are left out of the descent
_GROWTH = 0.1  # bins, by which a steady tone may seem to swell


@kernel
def subtract(values: Array, turns: Array, poles: Array, amplitudes: Array, count: int) -> None:
    """Take decays out of (bins, series), where `turns` is exp(-i angle) at each bin."""
    for j in range(len(poles)):
        root, whole = np.exp(poles[j]), 1 - np.exp(count * poles[j])
        for k in range(len(turns)):
            rest = 1 - root * turns[k]
            value = whole * np.conj(rest) * (1 / (rest.real**2 + rest.imag**2 + 1e-300))
            for s in range(values.shape[1]):
                values[k, s] -= value * amplitudes[j, s]


@kernel
def _transforms(turns: Array, poles: Array, count: int, real: bool) -> Array:
    """Two tables of a row for each pole at amplitude 1, and then one for each at amplitude i.

    The first is the transform. The second is its slope by the pole, less a multiple of the first.
    Both are free of a straight line.
    """
    bins, tables = len(turns), np.zeros((2, 2 * len(poles), 2 * len(turns)))
    for j in range(len(poles)):
        root, whole = np.exp(poles[j]), 1 - np.exp(count * poles[j])
        for sign in range(1, -2 * real, -2):  # a real decay has a mirror image
            for k in range(bins):
                rest = 1 - root * turns[k]
                inverse = np.conj(rest) * (1 / (rest.real**2 + rest.imag**2 + 1e-300))
                value = whole * inverse
                for table in tables:
                    table[j, k] += value.real
                    table[j, bins + k] += value.imag
                    table[len(poles) + j, k] -= sign * value.imag
                    table[len(poles) + j, bins + k] += sign * value.real
                    value *= inverse - 1
            root, whole = np.conj(root), np.conj(whole)
    _level(tables.reshape(-1, bins))
    return tables


@kernel
def _level(rows: Array) -> None:
    count = rows.shape[1]
    middle = (count - 1) / 2
    for row in rows:
        mean = slope = 0.0
        for k in range(count):
            mean += row[k] / count
            slope += row[k] * (k - middle) * (12 / (count * (count * count - 1)))
        for k in range(count):
            row[k] -= mean + slope * (k - middle)


@dataclass(frozen=True)
class Fitted:
    """`cost` is the energy left, in units of one bin's noise."""

    poles: Array
    cost: float


@dataclass(frozen=True)
class _Solution:
    """An orthonormal basis of the decays, the series' weights on them, and what those leave."""

    unit: Array
    slopes: Array
    weights: Array
    left: Array
    cost: float


class Window:
    """(bins, series) of the transform of `count` frames, with each series' noise in a bin."""

    def __init__(
        self,
        bins: Array,
        values: Array,
        noise: Array,
        count: int,
        real: bool,
        most: int,
        is_cut: bool,
    ) -> None:
        """For at `most` so many poles. If the frames are cut short, the decays must end in them."""
        self._slowest = (-_GROWTH if not is_cut else 0.5) * 2 * np.pi / count
        self.bins, self._count, self._real = bins, count, real
        self._noise, values = noise, values / noise
        self._turns = np.exp(-2j * np.pi / count * bins)
        self._all = self._series = np.ascontiguousarray(np.vstack([values.real, values.imag]).T)
        _level(self._all.reshape(-1, len(bins)))
        self._unused = 0.0
        if values.shape[1] > (kept := 2 * most + _SERIES):
            energies, directions = np.linalg.eigh(self._all @ self._all.T)
            self._series = directions[:, -kept:].T @ self._all
            self._unused = float(energies[:-kept].sum())

    @property
    def values(self) -> int:
        """The complex values that it holds."""
        return int(self._all.size // 2)

    def cost(self, poles: Array) -> float:
        return self._solved(poles, self._series).cost + self._unused

    def amplitudes(self, poles: Array) -> Array:
        """(poles, series)."""
        weights = self._solved(poles, self._all).weights * self._noise
        return np.asarray(weights[: len(poles)] + 1j * weights[len(poles) :])

    def fit(self, poles: Array, enough: float = 0.0) -> Fitted:
        """The descent ends once a step gains much less than `enough`."""
        solved, caution, k = self._solved(poles, self._series), 1e-4, len(poles)
        for _ in range(_ITERATIONS if k else 0):
            normal, pull = _newton(solved)
            while caution < 1e3:
                ridge = np.diag(caution * normal.diagonal() + 1e-300)
                step = lapack.dposv(normal + ridge, pull)[1]
                trial = self._moved(poles, step[:k] + 1j * step[k:])
                tried = self._solved(trial, self._series)
                if (gain := solved.cost - tried.cost) >= 0:
                    break
                caution *= 30
            else:
                break
            poles, solved, caution = trial, tried, max(caution / 10, 1e-9)
            if gain < max(0.05, enough / 20, _SETTLED * (solved.cost - self.values)):
                break
        return Fitted(poles, solved.cost + self._unused)

    def errors(self, poles: Array) -> tuple[Array, Array, Array]:
        """Each pole's standard error and its amplitude's relative one, and the misfit near it.

        The misfit is what is left over the noise, and the errors are scaled up by it.
        """
        solved, k = self._solved(poles, self._all), len(poles)
        normal = _newton(solved)[0]
        variances = np.linalg.inv(normal + np.diag(1e-12 * normal.diagonal() + 1e-300)).diagonal()
        reach = np.hypot(solved.slopes[:k], solved.slopes[k:]) + 1e-300
        misfits = 2 * reach @ np.mean(solved.left**2, axis=0) / reach.sum(axis=1)
        spread = np.sqrt(np.abs(variances[:k] + variances[k:]) / 4 * np.maximum(misfits, 1))
        # An amplitude is as uncertain as its decay is over the RMS time of its energy.
        times = 1 / np.maximum(-np.sqrt(2) * poles.real, np.sqrt(3) / self._count)
        return spread, spread * times, misfits

    def _moved(self, poles: Array, step: Array) -> Array:
        """By no more than its width or a bin at a time, and not out of the window."""
        bin = 2 * np.pi / self._count
        moved = poles + step * min(
            1, (np.maximum(-poles.real, bin) / (np.abs(step) + 1e-300)).min()
        )
        decays = np.minimum(np.maximum(moved.real, -min(bin * len(self.bins), 2)), -self._slowest)
        decays[np.abs(decays) < 1e-7 * bin] = -1e-7 * bin  # on a bin, no decay at all is 0 / 0
        low, high = bin * (self.bins[0] + 0.1), bin * (self.bins[-1] - 0.1)
        return np.asarray(decays + 1j * np.minimum(np.maximum(moved.imag, low), high))

    def _solved(self, poles: Array, series: Array) -> _Solution:
        basis, slopes = _transforms(self._turns, poles, self._count, self._real)
        if not len(poles):
            return _Solution(basis, slopes, series[:, :0].T, series, float(np.vdot(series, series)))
        gram = basis @ basis.T
        gram.flat[:: len(gram) + 1] *= 1 + 1e-12
        root, failed = lapack.dpotrf(gram, lower=True)
        unroot = np.zeros_like(gram) if failed else lapack.dtrtri(root, lower=True)[0]
        unit = unroot @ basis
        along = unit @ series.T
        left = series - along.T @ unit
        return _Solution(unit, slopes, unroot.T @ along, left, float(np.vdot(left, left)))


def _newton(solved: _Solution) -> tuple[Array, Array]:
    """The Gauss-Newton matrix and the pull, by decays and then angles, with Kaufman's Jacobian."""
    k, weights = len(solved.weights) // 2, solved.weights
    slopes = solved.slopes - solved.slopes @ solved.unit.T @ solved.unit
    # Moving a pole's angle is moving its decay with the amplitude turned by a right angle.
    both = np.vstack([weights, -weights[k:], weights[:k]])
    products = (both @ both.T).reshape(2, 2, k, 2, 2, k)
    overlaps = (slopes @ slopes.T).reshape(1, 2, k, 1, 2, k)
    normal = np.sum(products * overlaps, axis=(1, 4)).reshape(2 * k, 2 * k)
    pull = np.sum(both.reshape(2, 2 * k, -1) * (slopes @ solved.left.T), axis=2)
    return normal, pull.reshape(2, 2, k).sum(axis=1).ravel()
