"""Fisher's scoring of Whittle's likelihood, for resonances on a sloping background.

A resonance has four parameters: its centre, the logarithms of its width and height, and its tilt.
The background's two come last: its logarithm at the first resonance's centre, and its slope.
"""

import math

import numpy as np

from streamspec.numerics.jit import helper
from streamspec.numerics.linalg import Array

NARROWEST = 0.1  # of a cell; the powers say nothing of a narrower line's width
LINE_RANGE, BACKGROUND_RANGE = 3.0, 12.0  # the logarithms at which a tilt and a slope level off

# The rows of a fit's curves, and their number. It is given the cells' centres, their powers, what
# other lines add to those, and what they add to all the channels. It gives each power's weight,
# the first resonance, and the model.
X, POWER, KNOWN, LOUDNESS, WEIGHTS, LINE, MODEL, CURVES = range(8)

_ITERATIONS = 40
_SETTLED = 0.01  # the change in cost that ends the descent
_LANES = 16  # sums are quickest over a multiple of so many values


@helper
def sloped(logarithm: float, most: float) -> float:
    """Its exponential, levelled off at +-`most`. It is right to 1e-7 at 12, and it vectorises."""
    t = min(max(logarithm, -most), most) / 64
    value = 1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + t * (1 / 720))))))
    for _ in range(6):
        value *= value
    return value


@helper
def descend(
    state: Array, curves: Array, worth: float, core: tuple[float, float], limits: tuple[float, ...]
) -> None:
    """Move the parameters to the most likely.

    The rows of `state` are the parameters, their priors' means and precisions, and the variances
    that are found. The `limits` are the ratio to the model at which a power outside the `core`
    loses its weight, that at which any is capped, and the widths that a step is trusted for.
    """
    count, size, (outlying, cap, trust) = curves.shape[1], state.shape[1], limits
    low, high, cell = curves[X, 0], curves[X, -1], curves[X, 1] - curves[X, 0]
    trial, step, sums = np.zeros(size), np.zeros(size), np.zeros((size + 1, size + 1))
    padded = (count + _LANES - 1) // _LANES * _LANES
    slopes, model, scales = np.zeros((size + 1, padded)), np.zeros(count), np.zeros(padded)
    narrowest, widest = math.log(NARROWEST * cell), math.log(high - low)
    least = np.inf
    for k in range(count):  # these stay if no fit has a finite cost
        curves[WEIGHTS, k] = curves[LINE, k] = curves[MODEL, k] = 1.0
    for _ in range(_ITERATIONS):
        prior = 0.0
        for i in range(size):
            value = state[0, i] + step[i]
            if i < size - 2 and i & 3 < 2:
                value = min(max(value, narrowest if i & 1 else low), widest if i & 1 else high)
            trial[i], step[i] = value, step[i] / 3  # for the next try, should this one fail
            prior += (value - state[1, i]) * (value - state[1, i]) * state[2, i] / 2
        _model(trial, curves, model, slopes)
        cost = prior + worth * _cost(curves, model, cap)
        if not cost <= least:
            if cost < least + _SETTLED:
                break
            continue
        gained, least, width = least - cost, cost, math.exp(trial[1])
        for k in range(count):
            x, inverse = curves[X, k], 1 / model[k]
            ratio = min(curves[POWER, k] * inverse, cap)
            is_own = (core[0] <= x) & (x <= core[1]) | (abs(x - trial[0]) < 2 * width)
            weight = 1.0 if is_own | (ratio < outlying) else 0.0
            if weight != curves[WEIGHTS, k]:
                least += worth * (2 * weight - 1) * (math.log(model[k]) + ratio)
                gained = np.inf
            curves[WEIGHTS, k], curves[LINE, k], curves[MODEL, k] = weight, slopes[2, k], model[k]
            scales[k], slopes[size, k] = worth * weight * inverse * inverse, (ratio - 1) * model[k]
        _products(slopes, scales, sums)
        for i in range(size):
            state[0, i] = trial[i]
            sums[i, i] += state[2, i]
            sums[i, size] += (state[1, i] - trial[i]) * state[2, i]
        _solve(sums)
        # A step is trusted for so many widths, or as many factors of e in a width.
        longest = max(trust, abs(sums[size - 2, size]) / 2)
        for i in range(0, size - 2, 4):
            longest = max(longest, abs(sums[i, size]) / max(math.exp(trial[i + 1]), cell))
            longest = max(longest, max(abs(sums[i + 1, size]), abs(sums[i + 2, size]) / 2))
        for i in range(size):
            state[3, i], step[i] = abs(sums[i, i]), sums[i, size] * trust / longest
        if gained < _SETTLED:
            break


@helper
def _model(theta: Array, curves: Array, model: Array, slopes: Array) -> None:
    """The model and its derivatives."""
    last = len(theta) - 1
    middle, level, slope = theta[0], math.exp(theta[last - 1]), theta[last]
    for k in range(len(model)):
        offset = curves[X, k] - middle
        background = level * sloped(slope * offset, BACKGROUND_RANGE)
        slopes[last - 1, k], slopes[last, k] = background, background * offset
        model[k] = background + curves[KNOWN, k]
    for i in range(0, last - 1, 4):
        centre, sharpness = theta[i], math.exp(-2 * theta[i + 1])
        height, tilt, carried = math.exp(theta[i + 2]), theta[i + 3], 0.0 if i else slope
        for k in range(len(model)):
            offset = curves[X, k] - centre
            shape = 1 / (1 + offset * offset * sharpness)
            line = height * shape * sloped(tilt * offset, LINE_RANGE)
            by_centre = line * (2 * offset * shape * sharpness - tilt)
            slopes[i, k] = by_centre - carried * slopes[last - 1, k]
            slopes[i + 1, k] = line * 2 * (1 - shape)
            slopes[i + 2, k], slopes[i + 3, k] = line, line * offset
            model[k] += line


@helper
def _cost(curves: Array, model: Array, cap: float) -> float:
    """The logarithms are taken of products, each as long as the range of a float allows."""
    total, product = 0.0, 1.0
    for k in range(len(model)):
        if curves[WEIGHTS, k]:
            total += min(curves[POWER, k] / model[k], cap)
            product *= model[k]
            if not 1e-150 < product < 1e150:
                total, product = total + math.log(product), 1.0
    return total + math.log(product)


@helper
def _products(rows: Array, scales: Array, sums: Array) -> None:
    for i in range(len(rows)):
        for j in range(min(i + 1, len(rows) - 1)):
            total = 0.0
            for k in range(len(scales)):
                total += scales[k] * rows[i, k] * rows[j, k]
            sums[i, j] = sums[j, i] = total


@helper
def _solve(matrix: Array) -> None:
    """The inverse and, in the last column, the solution. A definite matrix needs no pivoting."""
    size = len(matrix) - 1
    for p in range(size):
        inverse, matrix[p, p] = 1 / matrix[p, p], 1.0
        for j in range(size + 1):
            matrix[p, j] *= inverse
        for i in range(size):
            if i != p:
                factor, matrix[i, p] = matrix[i, p], 0.0
                for j in range(size + 1):
                    matrix[i, j] -= factor * matrix[p, j]
