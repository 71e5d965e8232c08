"""The poles near the circle of many small banks of lags at once.

They are the roots of det M, for M = sum_k C[k] z^-k. Newton's method finds those few at a small
part of the cost of all the eigenvalues. A pole is given as its angle plus i times its half-width.
"""

import numpy as np
from scipy import fft

from streamspec.numerics.linalg import Array, powers
from streamspec.spectrum.model import widths_of

_MOST_CHANNELS = 12  # with more, the poles crowd too closely for the starts to part them
_RANGE = np.log(1e10)  # of the determinant round the circle, which its coefficients must hold
_STEPS, _SETTLED = 8, 0.01  # they end at a step of this share of the pole's width
_SAME = 0.1  # of a pole's width: what its last step may be, and how far apart two must be


def all_poles(C: Array) -> Array:
    """For one (order + 1, m, m), as the eigenvalues of its companion matrix."""
    m = C.shape[1]
    companion = np.eye((len(C) - 1) * m, k=-m, dtype=C.dtype)
    companion[:m] = -np.linalg.solve(C[0], np.hstack(list(C[1:])))
    poles = np.linalg.eigvals(companion)
    return np.asarray(np.angle(poles) + 1j * widths_of(poles))


def sharp_width(orders: Array | int) -> Array:
    """A pole that is narrower than this stands out of the ripple of so many lags."""
    return np.asarray(0.5 / (orders + 1))


def mirrored_poles(C: Array, orders: Array) -> list[Array]:
    """Each mirrored piece's sharp poles from 0 to pi, for (pieces, lags, m, m) with some lags."""
    widest, m = sharp_width(orders), C.shape[2]
    held, owners, poles = np.zeros(len(C), bool), np.empty(0, int), np.empty(0, complex)
    if m <= _MOST_CHANNELS:
        determinants, held = _determinants(C)
        owners, poles = _roots(determinants, widest)
    found = np.split(poles, np.searchsorted(owners, np.arange(1, len(C))))
    for k in np.flatnonzero(~held):
        poles = all_poles(C[k, : orders[k] + 1])
        poles = poles[(poles.imag < widest[k]) & (np.sin(poles.real) > -1e-9)]
        found[k] = np.abs(poles.real) + 1j * poles.imag
    return found


def _determinants(C: Array) -> tuple[Array, Array]:
    """Their coefficients, which mirroring makes real, and whether those hold the roots."""
    count = (C.shape[1] - 1) * C.shape[2] + 1
    turns = np.exp(-2j * np.pi / count * np.outer(np.arange(count // 2 + 1), np.arange(C.shape[1])))
    values = turns @ C.reshape(*C.shape[:2], -1)
    signs, sizes = np.linalg.slogdet(values.reshape(len(C), -1, *C.shape[2:]))
    sizes -= sizes.max(axis=1, keepdims=True)
    return fft.irfft(signs * np.exp(sizes), count), sizes.min(axis=1) > -_RANGE


def _roots(coefficients: Array, widest: Array) -> tuple[Array, Array]:
    """The row of each root, in ascending order, and the root. Newton works in log z.

    It starts half way in from the circle, at each point of a grid from which its step is short.
    """
    exponents = np.arange(coefficients.shape[1])
    weights = np.array([np.ones(len(exponents)), exponents])  # for the value and the slope
    size = max(2 ** int(np.ceil(np.log2(4 * np.pi / widest.min()))), 2 * len(exponents))
    inside = coefficients * np.exp(widest[:, None] / 2 * exponents)
    values = fft.rfft(inside[:, None] * weights, size)
    strides = (widest * size / (4 * np.pi)).astype(int)[:, None]
    near = np.abs(values[:, 0]) < 1.5 * widest[:, None] * np.abs(values[:, 1])
    owners, places = np.nonzero(near & (np.arange(size // 2 + 1) % strides == 0))
    widest = widest[owners]
    # The starts are set off from the real axis, which Newton's method would never leave.
    roots = 1j * (2 * np.pi * places / size + widest / 16) - widest / 2
    with np.errstate(all="ignore"):  # a start that strays is dropped
        steps, moving = np.zeros_like(roots), np.arange(len(roots))
        for _ in range(_STEPS):
            terms = powers(np.exp(-roots[moving]), len(exponents))
            terms *= coefficients.T[:, owners[moving]]
            value, slope = (weights @ terms.view(float)).view(complex)
            steps[moving] = value / slope
            roots[moving] += steps[moving]
            sizes = np.abs(steps[moving])
            moving = moving[(sizes > -_SETTLED * roots[moving].real) & (sizes < 2 * widest[moving])]
            if not len(moving):
                break
        widths = -roots.real
        kept = (np.abs(steps) < _SAME * widths) & (widths < widest)
    owners, poles = owners[kept], np.abs(np.angle(np.exp(roots[kept]))) + 1j * widths[kept]
    order = np.lexsort((poles.real, owners))
    owners, poles = owners[order], poles[order]
    new = (np.diff(owners, prepend=-1) > 0) | (
        np.abs(np.diff(poles, prepend=0)) > _SAME * poles.imag
    )
    return owners[new], poles[new]
