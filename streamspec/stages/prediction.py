"""One series' prediction filter, and what that filter says of samples that are unknown."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import cho_solve_banded, cholesky_banded

from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array

_PAIRS_A_LAG = 8


def predictor(series: Array, most: int) -> tuple[Array, Array]:
    """The filter, which starts with 1, and its errors. Both leave out what touches a NaN."""
    errors, a = np.array(series), np.zeros(most + 1, series.dtype)
    order = _burg(errors, errors.copy(), a)
    is_known = np.isfinite(errors := errors[order:])
    return a[: order + 1], errors if is_known.all() else errors[is_known]


class Unknowns:
    """The samples that `holes` marks, in a series whose errors under the filter `a` are white."""

    def __init__(self, a: Array, holes: Array) -> None:
        self._a, order = a, len(a) - 1
        # What lies past the ends is unknown too.
        self._at = at = np.flatnonzero(np.pad(holes, order, constant_values=True))
        self._b = b = np.correlate(a, a, "full")
        bands = np.zeros((min(order + 1, len(at)), len(at)), b.dtype)
        for k, band in enumerate(bands):
            apart = at[k:] - at[: len(at) - k]
            band[k:] = np.where(apart <= order, b[order - np.minimum(apart, order)], 0)
        bands[0] *= 1 + 1e-12
        self.root: Array = cholesky_banded(bands[::-1])
        self.inside = slice(order, len(at) - order)

    def likeliest(self, known: Array, expected: Array | None = None) -> Array:
        """For a series with zeros in its holes, whose errors have the mean `expected` or none."""
        order = len(self._a) - 1
        slopes = _around(known, 2 * order, self._at, 2 * order + 1) @ self._b[::-1]
        if expected is not None:
            slopes -= _around(expected, order, self._at, order + 1) @ self._a.conj()
        return np.asarray(
            -cho_solve_banded((self.root, False), slopes, check_finite=False)[self.inside]
        )


def _around(series: Array, before: int, at: Array, width: int) -> Array:
    """(places, width) of the samples from each place, once so many zeros are put before them."""
    padded = np.zeros(before + len(series) + 2 * width, series.dtype)
    padded[before : before + len(series)] = series
    return np.asarray(sliding_window_view(padded, width)[at])


@kernel
def _burg(forward: Array, backward: Array, a: Array) -> int:
    """Burg's recursion on the runs between NaNs, to the order that they support."""
    a[0], start = 1, 0.0
    for order in range(1, len(a)):
        count, lag = len(forward) - order, np.uint64(order)
        cross, power, pairs = a[0] * 0, 0.0, 0.0
        for t in range(count):
            f, b = forward[np.uint64(t) + lag], backward[t]
            both = (f * f.conjugate() + b * b.conjugate()).real
            product = f * b.conjugate()
            cross += product if both >= 0 else 0.0
            power += both if both >= 0 else 0.0
            pairs += 1.0 if both >= 0 else 0.0
        if pairs < _PAIRS_A_LAG * order or not power > 1e-12 * start * pairs:
            return order - 1
        start = start or power / pairs
        reflection = -2 * cross / power
        for t in range(count):
            f, b = forward[np.uint64(t) + lag], backward[t]
            forward[np.uint64(t) + lag] = f + reflection * b
            backward[t] = b + reflection.conjugate() * f
        for k in range(order // 2 + 1):
            low, high = a[k], a[order - k]
            a[k] = low + reflection * high.conjugate()
            a[order - k] = high + reflection * low.conjugate()
    return len(a) - 1
