"""Small pieces of arithmetic on series and on positions round a circle."""

from typing import TypeVar

import numpy as np

from streamspec.numerics.linalg import Array

MEDIAN_SIZE = 0.6745  # of a normal variable, in standard deviations

_Offset = TypeVar("_Offset", float, Array)


def half_sine(count: int) -> Array:
    """A taper whose square is Hann's window, taken at the middle of each frame."""
    return np.sin(np.pi * (np.arange(count) + 0.5) / count)


def median(values: Array) -> Array:
    """Along the last axis, of values with no NaN. For a few thousand, sorting is the quickest."""
    ordered, count = np.sort(values), values.shape[-1]
    return np.asarray((ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2)


def wrapped(offset: _Offset, turn: float = 2 * np.pi) -> _Offset:
    """The same offset, by the shorter way round a circle of that length."""
    return (offset + turn / 2) % turn - turn / 2
