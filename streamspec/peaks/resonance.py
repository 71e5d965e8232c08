"""Whittle's likelihood for one resonance on a sloping background, in one series of powers."""

import math
from typing import NamedTuple

import numpy as np

from streamspec.fourier.periodogram import Periodogram
from streamspec.numerics.jit import helper, kernel
from streamspec.numerics.linalg import Array
from streamspec.peaks.contrast import median
from streamspec.peaks.scoring import (
    BACKGROUND_RANGE,
    CURVES,
    KNOWN,
    LINE_RANGE,
    POWER,
    WEIGHTS,
    X,
    descend,
    sloped,
)

# The spreads of weak priors on the logarithms of a width, a height and a level. They keep a fit
# defined where the data leaves a parameter open.
_SPREADS, _JOINT_SPREADS = (10.0, 10.0, 10.0), (3.0, 6.0, 3.0)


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
        return self.add_line(x, 1.0, np.zeros(len(x)))

    def add_line(self, x: Array, gain: float, total: Array) -> Array:
        """Add it to `total` in place, and return that."""
        _add_curve(x, self.centre, self.width, gain * self.height, self.tilt, LINE_RANGE, total)
        return total

    def background(self, x: Array) -> Array:
        values = np.zeros(len(x))
        _add_curve(x, self.centre, np.inf, self.level, self.slope, BACKGROUND_RANGE, values)
        return values

    def total(self, x: Array) -> Array:
        return self.add_line(x, 1.0, self.background(x))


@helper
def outlying(worth: float) -> float:
    """The ratio to its mean that a power passes about once in 10,000, by Wilson and Hilferty."""
    worth = max(worth, 1.0)
    root = 1 - 1 / (9 * worth) + 3.72 / (3 * math.sqrt(worth))
    return max(2.0, root * root * root)


_OUTLYING = outlying(1.0)


def steepest_tilt(periodogram: Periodogram, centre: float) -> float:
    """A mode's mirror image tilts it, and so does measuring its acceleration: by 2 / frequency."""
    if not periodogram.axis.one_sided:
        return 1e-9
    shift, top = periodogram.feed_band
    frequency = abs(shift + math.remainder(centre - shift, periodogram.window.size))
    return 2 / max(min(frequency, top - frequency), 1)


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
    curves = np.empty((CURVES, len(x)))
    curves[X], curves[POWER], curves[KNOWN] = x, power, others
    return fitted_to(start, curves, float(worth), core, float(steepest)), curves[WEIGHTS]


def fitted_to(
    start: Resonance, curves: Array, worth: float, core: tuple[float, float], steepest: float
) -> Resonance:
    """The same on a fit's curves, which it completes."""
    fit = np.fromiter(start, float, len(start))
    if not start.height:
        x, power = curves[X], curves[POWER]
        _first_guess(fit, x, power, level_under(x, power))
    _fit(fit, curves, worth, float(core[0]), float(core[1]), steepest, False)
    return Resonance._make(fit.tolist())


def fitted_jointly(starts: list[Resonance], curves: Array, worth: float) -> list[Resonance]:
    """With their tilts held, and with outliers capped. The first gives the background."""
    fits = np.array(starts, float)
    _fit(fits.ravel(), curves, worth, -np.inf, np.inf, 1e-15, True)
    return [Resonance._make(fit) for fit in fits.tolist()]


@kernel
def level_under(x: Array, power: Array) -> Array:
    """A sloping level through the medians of the two halves, with the mean of all but outliers."""
    half, curve, total, count = len(x) // 2, np.zeros(len(x)), 0.0, 0
    low, high = median(power, half - half, half), median(power, len(x) - half, half)
    slope, middle = math.log(high / low) / (x[-half] - x[0]), (x[0] + x[-1]) / 2
    for k in range(len(x)):
        curve[k] = math.sqrt(low * high) * math.exp(slope * (x[k] - middle))
        if power[k] * math.log(2) < _OUTLYING * curve[k]:
            total, count = total + power[k] / curve[k], count + 1
    for k in range(len(x)):
        curve[k] *= total / count if count else 1.0
    return curve


@kernel
def cost_under(power: Array, model: Array) -> float:
    """Whittle's, with outliers capped, so that other lines cost every model the same."""
    total = 0.0
    for k in range(len(power)):
        total += math.log(model[k]) + min(power[k] / model[k], _OUTLYING)
    return total


@kernel
def _add_curve(
    x: Array, centre: float, width: float, height: float, tilt: float, most: float, total: Array
) -> None:
    sharpness = 1 / (width * width)
    for k in range(len(x)):
        offset = x[k] - centre
        total[k] += height * sloped(tilt * offset, most) / (1 + offset * offset * sharpness)


@kernel
def _fit(
    fits: Array,
    curves: Array,
    worth: float,
    low: float,
    high: float,
    steepest: float,
    is_joint: bool,
) -> None:
    """It overwrites `fits`, which holds the eight fields of each resonance in turn."""
    count, span = len(fits) // 8, curves[X, -1] - curves[X, 0]
    state, last = np.zeros((4, 4 * count + 2)), 4 * count + 1
    widths, heights, levels = _JOINT_SPREADS if is_joint else _SPREADS
    for j in range(count):
        _start(state, 4 * j, fits[8 * j], np.inf if is_joint else span, True)
        _start(state, 4 * j + 1, math.log(fits[8 * j + 1]), widths, True)
        _start(state, 4 * j + 2, math.log(fits[8 * j + 2] + 1e-300), heights, True)
        _start(state, 4 * j + 3, fits[8 * j + 4], min(steepest, 4 / span), is_joint)
    _start(state, last - 1, math.log(fits[3] + 1e-300), levels, True)
    _start(state, last, fits[5], (4 if is_joint else 8) / span, is_joint)
    limits = (np.inf, 2 * outlying(worth), 0.5) if is_joint else (outlying(worth), np.inf, 1.0)
    descend(state, curves, worth, (low, high), limits)
    for j in range(count):
        i, at, slope = 4 * j, 8 * j, state[0, last]
        fits[at], fits[at + 4], fits[at + 5] = state[0, i], state[0, i + 3], slope
        fits[at + 1], fits[at + 2] = math.exp(state[0, i + 1]), math.exp(state[0, i + 2])
        fits[at + 3] = math.exp(state[0, last - 1] + slope * (state[0, i] - state[0, 0]))
        fits[at + 6] = math.sqrt(state[3, i])
        fits[at + 7] = math.sqrt(state[3, i + 1]) * fits[at + 1]


@helper
def _start(state: Array, i: int, value: float, spread: float, is_mean: bool) -> None:
    """Set a parameter, with a prior whose mean is that value or else 0."""
    state[0, i], state[1, i] = value, value if is_mean else 0.0
    state[2, i], state[3, i] = 1 / (spread * spread) + 1e-30, np.inf


@kernel
def _first_guess(fit: Array, x: Array, power: Array, curve: Array) -> None:
    """The height and the background, for a centre and a width, from the level under the powers."""
    total, count = 0.0, 0.0
    for k in range(len(x)):
        if abs(x[k] - fit[0]) <= max(fit[1], x[1] - x[0]):
            total, count = total + power[k], count + 1
    fit[4], fit[5] = 0.0, math.log(curve[-1] / curve[0]) / (x[-1] - x[0])
    fit[3] = curve[0] * math.exp(fit[5] * (fit[0] - x[0]))
    fit[2] = max(total / max(count, 1.0), fit[3])
