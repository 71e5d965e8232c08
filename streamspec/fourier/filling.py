"""Short gaps filled with what the frames around them make likely.

Zeros in a gap would spread the loudest part of the spectrum over all the rest. A draw from each
channel's autoregression, given the frames on both sides, has the spectrum of the data itself.
"""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded, solve_banded

from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array, independent_channels

ORDER = 32
LONGEST = ORDER // 2  # frames, of a gap that is filled

_LEARNED_FROM = 2**15  # frames
_PAIRS_A_LAG = 8


def filled(frames: Array, holes: Array) -> Array:
    """A copy of one stretch of frames, with a draw in each of those that `holes` marks."""
    frames = np.where(holes[:, None], 0, frames)
    mean = frames.sum(axis=0) / np.sum(~holes)
    rest = np.where(holes[:, None], 0, frames - mean)
    # Channels that are sums of others must stay so.
    chosen, scales, mixing = independent_channels(rest.T @ rest.conj())
    draws = [_drawn(channel, holes) for channel in (rest[:, chosen] / scales).T]
    frames[holes] = mean + np.reshape(draws, (len(chosen), holes.sum())).T @ mixing.T
    return frames


def _drawn(channel: Array, holes: Array) -> Array:
    errors = np.where(holes, np.nan, channel)[-_LEARNED_FROM:]
    a = np.zeros(ORDER + 1, channel.dtype)
    order = _burg(errors, errors.copy(), a)
    a, errors = a[: order + 1], errors[order:][np.isfinite(errors[order:])]
    # What lies past the ends is unknown too.
    unknown = np.flatnonzero(np.pad(holes, order, constant_values=True))
    padded = np.pad(channel, order)
    b = np.correlate(a, a, "full")
    bands = np.zeros((min(order + 1, len(unknown)), len(unknown)), b.dtype)
    for k, band in enumerate(bands):
        apart = unknown[k:] - unknown[: len(unknown) - k]
        band[k:] = np.where(apart <= order, b[order - np.minimum(apart, order)], 0)
    bands[0] *= 1 + 1e-12
    root = cholesky_banded(bands[::-1])
    values = -cho_solve_banded((root, False), np.convolve(padded, b)[order:][unknown])
    if len(errors):  # the record's own prediction errors serve as noise, alike in every channel
        noise = errors[np.arange(len(unknown)) * max(1, len(errors) // len(unknown)) % len(errors)]
        values += solve_banded((0, len(root) - 1), root, noise)
    return np.asarray(values[order : len(values) - order])


@kernel
def _burg(forward: Array, backward: Array, a: Array) -> int:
    """Burg's recursion on the runs between NaNs, to the order that they support."""
    a[0] = 1
    for order in range(1, len(a)):
        cross, power, pairs = a[0] * 0, 0.0, 0
        for t in range(order, len(forward)):
            f, b = forward[t], backward[t - 1]
            if np.isfinite(f + b):
                cross += f * np.conj(b)
                power += abs(f) ** 2 + abs(b) ** 2
                pairs += 1
        if pairs < _PAIRS_A_LAG * order or not power > 1e-12 * pairs / len(forward):
            return order - 1
        reflection = -2 * cross / power
        for t in range(len(forward) - 1, order - 1, -1):
            f, b = forward[t], backward[t - 1]
            forward[t], backward[t] = f + reflection * b, b + np.conj(reflection) * f
        before = a.copy()
        for k in range(1, order + 1):
            a[k] += reflection * np.conj(before[order - k])
    return len(a) - 1
