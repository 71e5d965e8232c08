"""Times that go back: a little, as a clock that is corrected does, or for good."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from streamspec.numerics.linalg import Array

_LITTLE = 16  # steps
_BRIEF = 0.5  # seconds, which is a little too
_NEAR = 512  # rows, within which a packet that was stamped out of its place has ended


class Uneven(ValueError):
    """The times are not those of an evenly sampled signal."""


def without_steps_back(t: Array, first: int, unit: float | None) -> tuple[Array, Array]:
    """The times as if the clock had run on, and the rows at which it did not.

    Jitter may put a time before the last too, but it does so often, and is left alone.
    """
    steps, none = np.diff(t, prepend=t[:1]), np.empty(0, int)
    if len(t) < 3 or not steps.min() < 0:
        return t, none
    low, lower, usual, upper = np.quantile(steps[1:], [0.01, 0.25, 0.5, 0.75])
    is_back = steps < min(4 * low, 0, usual - 8 * (upper - lower))
    if not is_back.any():
        return t, none
    lag = max(len(t) // 16, 1)
    step = np.median(t[lag:] - t[:-lag]) / lag
    if -steps.min() > max(_LITTLE * step, _BRIEF / unit if unit else 0) or not step > 0:
        raise Uneven(f"the time goes back at row {first + int(steps.argmin()) + 1:,}")
    # The leap that undoes a step back, before it or after, is no gap.
    size = maximum_filter1d(np.where(is_back, usual - steps, 0), 2 * _NEAR + 1)
    excess = steps - usual
    is_leap = (excess > 0.5 * size) & (excess < 1.5 * size) & (usual > 0.5 * step)
    shift = np.cumsum(excess * (is_back | is_leap))
    return t - shift * (np.abs(shift) > 0.75 * step), np.flatnonzero(is_back)
