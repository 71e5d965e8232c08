"""The pattern that a mode's source shows in, and the filter that picks it out of the channels."""

import math

import numpy as np
from scipy.linalg import blas, lapack

from streamspec.fourier.periodogram import FLOOR, stretch
from streamspec.numerics.jit import helper, kernel
from streamspec.numerics.linalg import Array, adjoint
from streamspec.peaks.scoring import LINE, LOUDNESS, MODEL, WEIGHTS

DIRECTIONS = 6  # in which a filter is steered

_LOADING = 0.1  # of the skirts at the edge of the fit
_QUIET = 1 / 8  # of the other modes' mean power: under this, a cell is as quiet as any
_SQUARINGS = 14  # they part two directions whose gains differ by a thousandth
_PLAIN, _SCALED, _OWN = range(3)


class Steering:
    """For the curves of a fit to the series `rows @ filter`, on cells of so many bins from `first`.

    The `pattern` is the channels' regression on the source, with little weight where other modes
    are loud.
    """

    def __init__(self, rows: Array, filter: Array, first: int, cell: int, curves: Array) -> None:
        self._filter, self._cell, self._curves, m = filter, cell, curves, len(filter)
        if m == 1:
            self.pattern: Array = 1 / filter
            return
        self._values = values = stretch(rows, first, curves.shape[1] * cell).reshape(-1, m)
        if m <= DIRECTIONS:
            self.pattern, self._sums = _moments(values, filter, cell, curves)
            return
        loudness, series = curves[LOUDNESS], values @ filter
        shares = curves[WEIGHTS] * curves[LINE] / curves[MODEL]
        shares /= loudness + (_QUIET * loudness.mean() or 1)
        weighed = np.repeat(shares, len(values) // len(shares)) * series.conj()
        self.pattern = weighed @ values / ((weighed @ series).real + 1e-300)

    def steered(self, whitener: Array) -> Array:
        """The filter whose series is most like the model. There must be several channels."""
        if len(whitener) <= DIRECTIONS:
            basis, sums = None, self._sums.copy()
        else:
            basis = self._basis(whitener)
            values, filter = self._values @ basis, adjoint(basis) @ self._filter
            sums = _moments(values, filter, self._cell, self._curves)[1]
        filter = np.empty(sums.shape[1], complex)
        if not _set_likeliest(sums, filter):
            return self._filter
        return filter if basis is None else basis @ filter

    def _basis(self, whitener: Array) -> Array:
        """Orthonormal, for the loudest directions, the one that stands out most, and the filter."""
        values, weights = self._values, self._curves[WEIGHTS]
        if not weights.all():
            values = values[np.repeat(weights > 0, len(values) // len(weights))]
        gain = float(np.vdot(self.pattern, self.pattern).real)
        noise = self._cell * weights.sum() * _loading(self._curves, gain)
        plain = blas.zherk(1.0, values.T).conj()
        plain += adjoint(np.triu(plain, 1)) + noise * np.eye(len(plain))
        loudest = _leading(plain, DIRECTIONS - 2)
        clearest = whitener @ _leading(adjoint(whitener) @ plain @ whitener, 1)
        return np.linalg.qr(np.column_stack([loudest, clearest, self._filter]))[0]


def _leading(matrix: Array, count: int) -> Array:
    """The eigenvectors of a Hermitian matrix's largest eigenvalues."""
    m = len(matrix)
    return np.asarray(lapack.zheevr(matrix, range="I", il=m - count + 1, iu=m)[1][:, :count])


@helper
def _loading(curves: Array, gain: float) -> float:
    """Without this white noise, a filter would turn the source down to fit the channels' own."""
    return float(_LOADING * min(curves[LINE, 0], curves[LINE, -1]) * gain + FLOOR)


def _moments(values: Array, filter: Array, cell: int, curves: Array) -> tuple[Array, Array]:
    """The pattern, and three sums of conj(y) y.

    The plain one and that scaled by the model are loaded. The last is the source's own.
    """
    m = len(filter)
    pattern, sums = np.zeros(m, complex), np.zeros((3, m, m), complex)
    _add_moments(values, filter, cell, curves, pattern, sums)
    return pattern, sums


@kernel
def _add_moments(
    values: Array, filter: Array, cell: int, curves: Array, pattern: Array, sums: Array
) -> None:
    count, m = curves.shape[1], len(filter)
    run, quiet, weights, precisions = len(values) // count, 0.0, 0.0, 0.0
    for k in range(count):
        quiet += _QUIET * curves[LOUDNESS, k] / count
    for k in range(count):
        weight, precision = curves[WEIGHTS, k], curves[WEIGHTS, k] / curves[MODEL, k]
        share = precision * curves[LINE, k] / (curves[LOUDNESS, k] + quiet if quiet else 1.0)
        weights, precisions = weights + weight, precisions + precision
        for d in range(m):
            for c in range(d + 1):
                real, imaginary = 0.0, 0.0
                for i in range(run):
                    a, b = values[np.uint64(k * run + i), c], values[np.uint64(k * run + i), d]
                    real += a.real * b.real + a.imag * b.imag
                    imaginary += a.real * b.imag - a.imag * b.real
                sums[_PLAIN, c, d] += complex(weight * real, weight * imaginary)
                sums[_SCALED, c, d] += complex(precision * real, precision * imaginary)
                sums[_OWN, c, d] += complex(share * real, share * imaginary)
    total, gain = 1e-300, 0.0
    for c in range(m):
        for d in range(m):
            for which in range(3 * (d > c)):
                sums[which, d, c] = sums[which, c, d].conjugate()
            pattern[c] += sums[_OWN, d, c] * filter[d].conjugate()
        total += (pattern[c] * filter[c]).real
    for c in range(m):
        real, imaginary = pattern[c].real / total, pattern[c].imag / total
        pattern[c], gain = complex(real, imaginary), gain + real * real + imaginary * imaginary
    for c in range(m):
        sums[_PLAIN, c, c] += cell * weights * _loading(curves, gain)
        sums[_SCALED, c, c] += cell * precisions * _loading(curves, gain)


@kernel
def _set_likeliest(sums: Array, filter: Array) -> bool:
    """The leading eigenvector of the plain sum over the scaled, or False. It overwrites the sums.

    For so few channels, squaring that quotient again and again is far quicker than LAPACK.
    """
    m = len(filter)
    for p in range(m):  # Gauss-Jordan elimination, which leaves the quotient as the plain sum
        pivot = sums[_SCALED, p, p].real
        if not pivot > 0:
            return False
        for c in range(m):
            filter[c] = sums[_SCALED, c, p]
        for which in range(2):
            for d in range(m):
                entry = sums[which, p, d] * (1 / pivot)
                for c in range(m):
                    sums[which, c, d] -= filter[c] * entry
                sums[which, p, d] = entry
    which, column, largest = _PLAIN, 0, 1.0
    for _ in range(_SQUARINGS):
        scale, largest = 1 / largest, 0.0
        for d in range(m):
            size = 0.0
            for c in range(m):
                total = 0j
                for k in range(m):
                    total += sums[which, c, k] * sums[which, k, d]
                sums[1 - which, c, d] = total = total * scale
                size += total.real * total.real + total.imag * total.imag
            if size > largest:
                column, largest = d, size
        which = 1 - which
    for c in range(m):
        filter[c] = sums[which, c, column] * (1 / math.sqrt(largest))
    return 0 < largest < np.inf
