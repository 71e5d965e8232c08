"""Whittle's likelihood for one resonance on a sloping background, in one series of powers."""

from typing import NamedTuple

import numpy as np

from streamspec.fourier.periodogram import Periodogram
from streamspec.numerics.jit import helper, kernel
from streamspec.numerics.linalg import Array
from streamspec.peaks.contrast import median

NARROWEST = 0.1  # of a cell; the powers say nothing of a narrower line's width

_ITERATIONS = 40
_PARAMETERS = 6
_LINE_RANGE, _BACKGROUND_RANGE = 3.0, 12.0  # the logarithms at which a tilt and a slope level off


class Resonance(NamedTuple):
    """height / (1 + ((x - centre) / width)^2), tilted by exp(tilt (x - centre)).

    The background is `level` exp(slope (x - centre)). Lengths are in bins.
    """

    centre: float
    width: float
    height: float = 0.0
    level: float = 0.0
    tilt: float = 0.0
    slope: float = 0.0
    centre_error: float = np.inf
    width_error: float = np.inf

    def line(self, x: Array) -> Array:
        return _line(x, self.centre, self.width, self.height, self.tilt)

    def background(self, x: Array) -> Array:
        return _background(x, self.centre, self.level, self.slope)

    def total(self, x: Array) -> Array:
        return np.asarray(self.line(x) + self.background(x))


@helper
def outlying(worth: float) -> float:
    """The ratio to its mean that a power passes about once in 10,000, by Wilson and Hilferty."""
    worth = max(worth, 1.0)
    return max(2.0, float((1 - 1 / (9 * worth) + 3.72 / (3 * np.sqrt(worth))) ** 3))


def steepest_tilt(periodogram: Periodogram, centre: float) -> float:
    """A mode's mirror image tilts it, and so does measuring its acceleration: by 2 / frequency."""
    axis = periodogram.axis
    if not axis.one_sided:
        return 1e-9
    turns = centre / periodogram.window.size - axis.centre / axis.rate
    hertz = abs(axis.centre + axis.rate * (turns - round(turns)))
    return 2 / max(min(hertz, axis.fs / 2 - hertz) * periodogram.window.size / axis.rate, 1)


def fitted(
    start: Resonance,
    x: Array,
    power: Array,
    others: Array,
    worth: float,
    core: tuple[float, float],
    steepest: float,
) -> tuple[Resonance, Array]:
    """The most likely resonance, and the weights that leave other lines out of its fit.

    A start of no height is only a centre and a width. `others` is what known lines add to the
    power, and each power is `worth` so many independent values. Nothing is left out between the
    ends of the `core`. The tilt is about `steepest` at most.
    """
    theta, weights = np.array(start, float), np.ones(len(x))
    _score(
        theta,
        x,
        power,
        others,
        weights,
        float(worth),
        float(core[0]),
        float(core[1]),
        float(steepest),
    )
    return Resonance(*theta.tolist()), weights


@kernel
def level_under(x: Array, power: Array) -> Array:
    """A sloping level through the medians of the two halves, with the mean of all but outliers."""
    half, curve, total, count = len(x) // 2, np.empty(len(x)), 0.0, 0
    low, high = median(power, 0, half), median(power, len(x) - half, half)
    slope, middle = np.log(high / low) / (x[-half] - x[0]), (x[0] + x[-1]) / 2
    for k in range(len(x)):
        curve[k] = np.sqrt(low * high) * np.exp(slope * (x[k] - middle))
        if power[k] * np.log(2) < outlying(1.0) * curve[k]:
            total, count = total + power[k] / curve[k], count + 1
    for k in range(len(x)):
        curve[k] *= total / count if count else 1.0
    return curve


@kernel
def cost_under(power: Array, model: Array) -> float:
    """Whittle's, with outliers capped, so that other lines cost every model the same."""
    total = 0.0
    for k in range(len(power)):
        total += np.log(model[k]) + min(power[k] / model[k], outlying(1.0))
    return total


@kernel
def _line(x: Array, centre: float, width: float, height: float, tilt: float) -> Array:
    values = np.empty(len(x))
    for k in range(len(x)):
        values[k] = (
            height
            * _sloped(tilt * (x[k] - centre), _LINE_RANGE)
            / (1 + ((x[k] - centre) / width) ** 2)
        )
    return values


@kernel
def _background(x: Array, centre: float, level: float, slope: float) -> Array:
    values = np.empty(len(x))
    for k in range(len(x)):
        values[k] = level * _sloped(slope * (x[k] - centre), _BACKGROUND_RANGE)
    return values


@helper
def _sloped(logarithm: float, most: float) -> float:
    return float(np.exp(min(max(logarithm, -most), most)))


@helper
def _model(theta: Array, x: Array, others: Array, model: Array, slopes: Array) -> None:
    """The model, and the derivatives of its logarithm."""
    width, height, level = np.exp(theta[1]), np.exp(theta[2]), np.exp(theta[3])
    for k in range(len(x)):
        offset = x[k] - theta[0]
        shape = 1 / (1 + (offset / width) ** 2)
        line = height * shape * _sloped(theta[4] * offset, _LINE_RANGE)
        background = level * _sloped(theta[5] * offset, _BACKGROUND_RANGE)
        model[k] = line + background + others[k]
        line, background = line / model[k], background / model[k]
        slopes[0, k] = line * (2 * offset * shape / width**2 - theta[4]) - background * theta[5]
        slopes[1, k] = line * 2 * (1 - shape)
        slopes[2, k], slopes[3, k] = line, background
        slopes[4, k], slopes[5, k] = line * offset, background * offset


@helper
def _invert(matrix: Array) -> None:
    """In place, by Gauss-Jordan elimination, which a definite matrix needs no pivoting for."""
    for p in range(len(matrix)):
        pivot, matrix[p, p] = matrix[p, p], 1.0
        for j in range(len(matrix)):
            matrix[p, j] /= pivot
        for i in range(len(matrix)):
            if i != p:
                factor, matrix[i, p] = matrix[i, p], 0.0
                for j in range(len(matrix)):
                    matrix[i, j] -= factor * matrix[p, j]


@helper
def _first_guess(theta: Array, x: Array, power: Array) -> None:
    curve, total, count = level_under(x, power), 0.0, 0
    for k in range(len(x)):
        if abs(x[k] - theta[0]) <= max(theta[1], x[1] - x[0]):
            total, count = total + power[k], count + 1
    theta[4], theta[5] = 0.0, np.log(curve[-1] / curve[0]) / (x[-1] - x[0])
    theta[3] = curve[0] * np.exp(theta[5] * (theta[0] - x[0]))
    theta[2] = max(total / max(count, 1), theta[3])


@kernel
def _score(
    fit: Array,
    x: Array,
    power: Array,
    others: Array,
    weights: Array,
    worth: float,
    low: float,
    high: float,
    steepest: float,
) -> None:
    """Fisher scoring on the logarithms of the width, height and level. It overwrites `fit`."""
    if not fit[2]:
        _first_guess(fit, x, power)
    span, cell, least = x[-1] - x[0], x[1] - x[0], np.inf
    theta, step = fit[:_PARAMETERS].copy(), np.zeros(_PARAMETERS)
    for i in range(1, 4):
        theta[i] = np.log(theta[i])
    # Weak priors keep the fit defined where the data leaves a parameter open.
    mean, spread = theta.copy(), (span, 10.0, 10.0, 10.0, min(steepest, 4 / span), 8 / span)
    mean[4] = mean[5] = 0.0
    model, slopes = np.empty(len(x)), np.empty((_PARAMETERS, len(x)))
    information, gradient = np.empty((_PARAMETERS, _PARAMETERS)), np.empty(_PARAMETERS)
    for _ in range(_ITERATIONS):
        trial, prior = theta.copy(), 0.0
        for i in range(_PARAMETERS):
            trial[i] += step[i]
            step[i] /= 3  # for the next try, should this one fail
        trial[0] = min(max(trial[0], x[0]), x[-1])
        trial[1] = min(max(trial[1], np.log(NARROWEST * cell)), np.log(span))
        _model(trial, x, others, model, slopes)
        for i in range(_PARAMETERS):
            prior += ((trial[i] - mean[i]) / spread[i]) ** 2 / 2
        cost = prior
        for k in range(len(x)):
            cost += worth * weights[k] * (np.log(model[k]) + power[k] / model[k])
        if not cost <= least:
            if cost < least + 0.01:
                break
            continue
        theta, gained, least, width = trial, least - cost, cost, np.exp(trial[1])
        for k in range(len(x)):
            ratio = power[k] / model[k]
            weight = (
                low <= x[k] <= high or abs(x[k] - theta[0]) < 2 * width or ratio < outlying(worth)
            )
            if weight != weights[k]:
                least += worth * (weight - weights[k]) * (np.log(model[k]) + ratio)
                weights[k], gained = weight, np.inf
        for i in range(_PARAMETERS):
            gradient[i] = (mean[i] - theta[i]) / spread[i] ** 2
            for k in range(len(x)):
                gradient[i] += worth * weights[k] * slopes[i, k] * (power[k] / model[k] - 1)
            for j in range(i + 1):
                total = (i == j) / spread[i] ** 2
                for k in range(len(x)):
                    total += worth * weights[k] * slopes[i, k] * slopes[j, k]
                information[i, j] = information[j, i] = total
        _invert(information)
        fit[6], fit[7] = np.sqrt(abs(information[0, 0])), width * np.sqrt(abs(information[1, 1]))
        if gained < 0.01:
            break
        for i in range(_PARAMETERS):
            step[i] = 0.0
            for j in range(_PARAMETERS):
                step[i] += information[i, j] * gradient[j]
        # A step is trusted for one width, or a factor of e in it.
        longest = max(
            1.0, abs(step[0]) / max(width, cell), abs(step[1]), abs(step[2]) / 2, abs(step[3]) / 2
        )
        for i in range(_PARAMETERS):
            step[i] /= longest
    for i in range(_PARAMETERS):
        fit[i] = np.exp(theta[i]) if 1 <= i <= 3 else theta[i]
