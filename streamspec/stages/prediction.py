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
    return a[: order + 1], errors[order:][np.isfinite(errors[order:])]


class Unknowns:
    """The samples that `holes` marks, in a series whose errors under the filter `a` are white."""

    def __init__(self, a: Array, holes: Array) -> None:
        self._a, order = a, len(a) - 1
        # What lies past the ends is unknown too.
        self._at = at = np.flatnonzero(np.pad(holes, order, constant_values=True))
        b = np.correlate(a, a, "full")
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
        errors = np.convolve(np.pad(known, order), self._a)
        if expected is not None:
            errors[order : order + len(known)] -= expected
        slopes = np.correlate(errors, self._a, "valid")[self._at]
        return np.asarray(-cho_solve_banded((self.root, False), slopes)[self.inside])


@kernel
def _burg(forward: Array, backward: Array, a: Array) -> int:
    """Burg's recursion on the runs between NaNs, to the order that they support."""
    a[0], start = 1, 0.0
    for order in range(1, len(a)):
        f, b = forward[order:], backward[: max(len(backward) - order, 0)]
        cross, power, pairs = a[0] * 0, 0.0, 0
        for t in range(len(f)):
            both = f[t].real ** 2 + f[t].imag ** 2 + b[t].real ** 2 + b[t].imag ** 2
            if both >= 0:
                cross += f[t] * np.conj(b[t])
                power += both
                pairs += 1
        if pairs < _PAIRS_A_LAG * order or not power > 1e-12 * start * pairs:
            return order - 1
        start = start or power / pairs
        reflection = -2 * cross / power
        for t in range(len(f)):
            f[t], b[t] = f[t] + reflection * b[t], b[t] + np.conj(reflection) * f[t]
        before = a.copy()
        for k in range(1, order + 1):
            a[k] += reflection * np.conj(before[order - k])
    return len(a) - 1
