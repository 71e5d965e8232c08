"""A first look, which clears nearly every bin from a sample of its oldest products and its newest.

It asks what `splits.best_splits` asks, with margins for the smallness of the sample. The values are
(channels, segments, bins), and a product's two segments lie `lag` apart among them.
"""

import numpy as np

from streamspec.memory.splits import FALL, STEADY
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array

SAMPLED = STEADY // 2  # every other one of the first products, which are old wherever a split is

# Limits on squares. The sample's variance is 2.7 times the true one once in 300, and the newest
# product may fall two scatters short of its side's mean.
_MAY_BE_TONE, _MAY_BE_APART, _MAY_RISE = 6.0, 12.0, 16.0
_MAY_BE_SUMMIT = 2.0  # the power of the next bin over a tone's own


def summary(values: Array, lag: int, first: int, stop: int) -> tuple[Array, Array]:
    """Of the first known products: (channels, 4, bins) of sums, and each channel's unit."""
    sums, units = np.zeros((len(values), 4, values.shape[2])), np.zeros(len(values))
    _gather(values.view(np.float64), lag, first, stop, sums, units)
    return sums, units


def unlike(
    old: tuple[Array, Array], values: Array, lag: int, stop: int, turn: float, may_start: bool
) -> Array:
    """(suspects, 2) of channels and bins. A channel with too few products is suspect throughout."""
    found = np.empty((len(values) * values.shape[2], 2), np.int64)
    rise = _MAY_RISE if may_start else np.inf
    return found[: _mark(*old, values.view(np.float64), lag, stop, min(turn / 2, 1.0), rise, found)]


@kernel
def _gather(values: Array, lag: int, first: int, stop: int, sums: Array, units: Array) -> None:
    """A complex value is two lanes. The unit keeps fourth powers from overflowing."""
    for c in range(len(sums)):
        k, taken, unit = first, 0, 0.0
        while taken < SAMPLED and k + lag < stop:
            if np.isnan(values[c, k, 0] + values[c, k + lag, 0]):
                k += 1
                continue
            if not taken:
                for i in range(values.shape[2]):
                    unit += values[c, k, i] * values[c, k, i]
                unit = 1 / unit if unit > 1e-300 else 1.0
            for i in range(sums.shape[2]):
                a, b = values[c, k, 2 * i], values[c, k, 2 * i + 1]
                u, v = values[c, k + lag, 2 * i] * unit, values[c, k + lag, 2 * i + 1] * unit
                x, y = u * a + v * b, v * a - u * b
                sums[c, 0, i] += x
                sums[c, 1, i] += y
                sums[c, 2, i] += x * x + y * y
                sums[c, 3, i] += (a * a + b * b) * unit
            k, taken = k + lag, taken + 1
        units[c] = unit if taken == SAMPLED else np.nan


@kernel
def _mark(
    sums: Array,
    units: Array,
    values: Array,
    lag: int,
    stop: int,
    turn: float,
    rise: float,
    found: Array,
) -> int:
    count = 0
    for c in range(len(sums)):
        k, unit = stop - 1 - lag, units[c]
        while k > 0 and np.isnan(values[c, k, 0] + values[c, k + lag, 0]):
            k -= 1
        for i in range(2, sums.shape[2] - 1):
            a, b = values[c, k, 2 * i], values[c, k, 2 * i + 1]
            u, v = values[c, k + lag, 2 * i] * unit, values[c, k + lag, 2 * i + 1] * unit
            x, y = u * a + v * b, v * a - u * b
            p, q, power = (
                sums[c, 0, i] * (1 / SAMPLED),
                sums[c, 1, i] * (1 / SAMPLED),
                sums[c, 3, i],
            )
            was, now, risen = p * p + q * q, x * x + y * y, power * rise * (1 / SAMPLED)
            scatter = (sums[c, 2, i] - SAMPLED * was) * (1 / (SAMPLED - 1))
            is_suspect = now != now or now > risen * risen
            if was > _MAY_BE_TONE * scatter and not is_suspect:
                along, across = x * p + y * q, y * p - x * q
                is_suspect = (
                    ((abs(across) > turn * along) | (FALL * now < was))
                    & (was + now - 2 * along > _MAY_BE_APART * scatter)
                    & (_MAY_BE_SUMMIT * power > sums[c, 3, i - 1])
                    & (_MAY_BE_SUMMIT * power > sums[c, 3, i + 1])
                )
            if is_suspect:
                found[count, 0], found[count, 1] = c, i
                count += 1
    return count
