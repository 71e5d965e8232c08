"""A cascade of normalised all-pass sections with given poles, so that A A* + B B* = I.

A section is a row (order, k1, c1, k2, c2) of rotations. With input u and output v:

    order 1, pole k1:     x <- k1 x + c1 u                v = c1 x - conj(k1) u
    order 2, a pair:      f = c2 u - k2 x2                v = k2 u + c2 x2
                          x1, x2 <- c1 f - k1 x1, k1 f + c1 x1

The input enters at the last state and moves towards the first. Poles at zero therefore give
the paper's lag pair, and the last k sections are a bank of their own.
"""

import numpy as np

from streamspec.numerics.linalg import Array

_SAME_POLE = 1e-12


def first_order_sections(poles: Array) -> Array:
    """One section for each pole; complex if the poles are."""
    zeros = np.zeros(len(poles))
    return np.stack([zeros + 1, poles, np.sqrt(1 - np.abs(poles) ** 2), zeros, zeros], axis=1)


def sections_for(poles: Array) -> Array:
    """Real sections if the poles are closed under conjugation, and complex ones otherwise."""
    rows = []
    waiting = list(poles)
    while waiting:
        pole = waiting.pop(0)
        if abs(pole.imag) <= _SAME_POLE:
            rows.append([1, pole.real, np.sqrt(1 - pole.real**2), 0, 0])
            continue
        distances = np.abs(np.array(waiting) - pole.conjugate())
        if not waiting or distances.min() > _SAME_POLE:
            return first_order_sections(poles)
        del waiting[int(distances.argmin())]
        k2 = abs(pole) ** 2
        k1, c1 = -2 * pole.real / (1 + k2), abs(1 - pole**2) / (1 + k2)
        rows.append([2, k1, c1, k2, np.sqrt(1 - k2**2)])
    return np.array(rows, float)


def realise(sections: Array) -> tuple[Array, Array]:
    """The cascade's (A, B), found by carrying each signal as a row of weights on (x, y)."""
    n = round(sections[:, 0].real.sum())
    before = np.eye(n + 1, dtype=sections.dtype)
    after = np.empty((n, n + 1), sections.dtype)
    u, i = before[n], n - 1
    for order, k1, c1, k2, c2 in sections:
        if order == 1:
            after[i], u = k1 * before[i] + c1 * u, c1 * before[i] - np.conj(k1) * u
            i -= 1
        else:
            f, u = c2 * u - k2 * before[i - 1], k2 * u + c2 * before[i - 1]
            after[i], after[i - 1] = c1 * f - k1 * before[i], k1 * f + c1 * before[i]
            i -= 2
    return after[:, :n].copy(), after[:, n:].copy()


def poles_of(sections: Array) -> Array:
    single, (_, k1, _, k2, _) = sections[:, 0] == 1, sections.T
    centres = -k1[~single].real * (1 + k2[~single].real) / 2
    upper = centres + 1j * np.sqrt(np.maximum(k2[~single].real - centres**2, 0))
    return np.concatenate([k1[single], upper, upper.conj()])


def group_delay(poles: Array, angles: Array) -> Array:
    """Of the all-pass filter with these poles, in frames."""
    moved, z = poles[poles != 0], np.exp(1j * angles)
    delays = np.full(len(angles), float(len(poles) - len(moved)))
    for part in np.array_split(moved, 1 + len(moved) * len(angles) // 2**20):
        delays += (1 - np.abs(part) ** 2) @ (1 / np.abs(z - part[:, None]) ** 2)
    return delays
