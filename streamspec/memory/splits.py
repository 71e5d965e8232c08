"""Where a series of products or of levels is best split in two.

A product is one segment's value at a bin times the conjugate of the last that it does not overlap.
"""

import math

import numpy as np

from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array

STEADY = 12  # products that show a tone to be steady
STRADDLING = 4  # products that may hold frames from both sides
# Factors in power. Frames that are louder soon outweigh the old by themselves, and a knock can
# make a lightly damped mode ten times louder for long, so a rise must be greater to count.
FALL, RISE = 10.0, 100.0

_APART = 8.0  # scatters
_TONE = 4.0  # a tone's mean product over its scatter


def best_splits(values: Array, turn: float, rising: int) -> tuple[Array, Array]:
    """For (rows, segments): how far apart a row's two sides are, or 0, and where the later starts.

    A tone must move by the angle `turn`, or stop, or start and last for `rising` products.
    """
    scores, places = np.zeros(len(values)), np.zeros(len(values), np.int64)
    running = np.zeros((values.shape[1] - 1, 4))
    _split(values.view(np.float64), turn, rising, running, scores, places)
    return scores, places


def best_steps(levels: Array, fewest_before: int, fewest_after: int) -> tuple[Array, Array]:
    """The same for rows of the logarithms of powers, of which two may straddle the step."""
    is_known = np.isfinite(levels)
    levels = np.where(is_known, levels, 0)
    running = np.cumsum([is_known, levels, levels**2], axis=2)
    with np.errstate(all="ignore"):
        before, old, old_scatter = _moments(*running[:, :, :-3])
        after, new, new_scatter = _moments(*(running[:, :, -1:] - running[:, :, 2:-1]))
        scores = (new - old) ** 2 / np.maximum(old_scatter, new_scatter)
    counts = (before >= fewest_before) & (after >= fewest_after) & (scores > _APART**2)
    counts &= (old - new > np.log(FALL)) | (new - old > np.log(RISE))
    scores = np.where(counts, scores, 0)
    return scores.max(axis=1), scores.argmax(axis=1) + 3


def _moments(count: Array, total: Array, squares: Array) -> tuple[Array, Array, Array]:
    mean = total / count
    return count, mean, np.maximum(squares - count * mean**2, 1e-14 * mean**2) / (count - 1)


@kernel
def _split(
    values: Array, turn: float, rising: int, running: Array, scores: Array, places: Array
) -> None:
    """A complex value is two lanes. `running` has the products' count, sum and energy."""
    size = len(running) - 1
    for row in range(len(values)):
        unit = 1e-300
        for i in range(values.shape[1]):
            power = values[row, i] * values[row, i]
            unit = power if power > unit else unit
        unit = 1 / unit
        for k in range(size):
            a, b = values[row, 2 * k], values[row, 2 * k + 1]
            u, v = values[row, 2 * k + 4], values[row, 2 * k + 5]
            x, y, known = (u * a + v * b) * unit, (v * a - u * b) * unit, 1.0
            if x != x:
                x = y = known = 0.0
            running[k + 1, 0], running[k + 1, 3] = (
                running[k, 0] + known,
                running[k, 3] + x * x + y * y,
            )
            running[k + 1, 1], running[k + 1, 2] = running[k, 1] + x, running[k, 2] + y
        for split in range(STEADY + STRADDLING, size - 1):
            k = split - STRADDLING
            before, after = running[k, 0], running[size, 0] - running[split, 0]
            p, q = running[k, 1] / before, running[k, 2] / before
            x = (running[size, 1] - running[split, 1]) / after
            y = (running[size, 2] - running[split, 2]) / after
            was, now = p * p + q * q, x * x + y * y
            old_scatter = max(running[k, 3] - before * was, 1e-14 * was) / (before - 1)
            new_scatter = max(running[size, 3] - running[split, 3] - after * now, 1e-14 * now)
            # A few products on a slope scatter much less than it moves over those that straddle.
            new_scatter *= (1 + STRADDLING * STRADDLING / (after * after)) / (after - 1)
            scatter = max(old_scatter, new_scatter)
            score = ((x - p) * (x - p) + (y - q) * (y - q)) / scatter
            if (before < STEADY) | (after < 2) | (not score > max(_APART * _APART, scores[row])):
                continue
            angle = abs(math.atan2(y * p - x * q, x * p + y * q))
            moves = angle * angle * math.sqrt(was * now) > _APART * _APART * scatter
            ends = (moves & (angle > turn)) | (FALL * FALL * now < was)
            was_tone = was > _TONE * _TONE * old_scatter
            if after >= rising if RISE * RISE * was < now else was_tone & ends:
                scores[row], places[row] = score, split
