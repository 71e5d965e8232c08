"""One series' prediction filter, and what that filter says of samples that are unknown."""

import numpy as np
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
        tails = np.append(b[order::-1], 0)  # by the distance between two samples
        for k, band in enumerate(bands):
            band[k:] = tails.take(at[k:] - at[: len(at) - k], mode="clip")
        bands[0] *= 1 + 1e-12
        self.root: Array = cholesky_banded(bands[::-1], check_finite=False)
        self.inside = slice(order, len(at) - order)

    def likeliest(self, known: Array, expected: Array | None = None) -> Array:
        """For a series with zeros in its holes, whose errors have the mean `expected` or none."""
        order = len(self._a) - 1
        slopes = np.zeros(len(self._at), np.result_type(known, self._a))
        _add_sums(np.ascontiguousarray(known), self._at - 2 * order, self._b[::-1].copy(), slopes)
        if expected is not None:
            _add_sums(expected, self._at - order, -self._a.conj(), slopes)
        values = cho_solve_banded((self.root, False), slopes, check_finite=False)
        return np.asarray(-values[self.inside])


@kernel
def add_responses(errors: Array, places: Array, changes: Array, a: Array) -> None:
    """To a filter's errors, for changes in the samples at some places."""
    for i in range(len(places)):
        for j in range(min(len(a), len(errors) - places[i])):
            errors[np.uint64(places[i] + j)] += changes[i] * a[j]


@kernel
def _add_sums(series: Array, places: Array, weights: Array, sums: Array) -> None:
    """Weighted, of the samples from each place on. Those past the ends are zero."""
    for i in range(len(places)):
        total, first = sums[i], max(0, -places[i])
        for j in range(min(len(weights), len(series) - places[i]) - first):
            total += weights[np.uint64(first + j)] * series[np.uint64(places[i] + first + j)]
        sums[i] = total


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
