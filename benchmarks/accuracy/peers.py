"""The other estimators. Each gives (freqs, densities) for (frames, channels) at a rate of 1.

A peer has a setting that a user would take without tuning, and a range from which the benchmark
picks the best with knowledge of the truth.
"""

import contextlib
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from memspectrum import MESA
from scipy import signal
from statsmodels.tsa.api import VAR

from streamspec.numerics.linalg import Array

Curve = tuple[Array, Array]


@dataclass(frozen=True)
class Peer:
    name: str
    estimate: Callable[[Array, int], Curve]
    usual: int
    settings: Callable[[int, int], Sequence[int]]  # for so many frames and channels


def _grid(frames: int) -> int:
    return max(4096, 4 * frames)


def welch(y: Array, segment: int) -> Curve:
    size = min(segment, len(y))
    return signal.welch(y, nperseg=size, nfft=_grid(size), detrend=False, axis=0)


def periodogram(y: Array, window: int) -> Curve:
    return signal.periodogram(y, window=("boxcar", "hann")[window], nfft=_grid(len(y)), axis=0)


@cache
def _tapers(frames: int, bandwidth: int) -> Array:
    tapers: Array = signal.windows.dpss(frames, bandwidth, 2 * bandwidth - 1)
    return tapers


def multitaper(y: Array, bandwidth: int) -> Curve:
    """Thomson's estimate with equal weights, for a time-bandwidth product NW."""
    size, tapers = max(4096, 2 * len(y)), _tapers(len(y), bandwidth)
    total = np.zeros((size // 2 + 1, y.shape[1]))
    for taper in tapers:
        total += np.abs(np.fft.rfft(taper[:, None] * y, size, axis=0)) ** 2
    return np.fft.rfftfreq(size), 2 * total / len(tapers)


def burg(y: Array, order: int) -> Curve:
    """Order 0 leaves the choice to memspectrum's default, the final prediction error."""
    columns = []
    for channel in y.T:
        options = {"m": order + 1, "optimisation_method": "Fixed"} if order else {}
        with contextlib.redirect_stdout(io.StringIO()):
            variance, a, _ = MESA().solve(channel, **options)
        columns.append(2 * variance / np.abs(np.fft.rfft(a, _grid(len(y)))) ** 2)
    return np.fft.rfftfreq(_grid(len(y))), np.column_stack(columns)


def var(y: Array, order: int) -> Curve:
    """Order 0 is chosen by AIC, from up to 20 lags. It needs two channels."""
    most = min(20, len(y) // (3 * y.shape[1]))
    fit = VAR(y).fit(order) if order else VAR(y).fit(most, ic="aic")
    coefficients = np.concatenate([np.eye(y.shape[1])[None], -fit.coefs])
    H = np.linalg.inv(np.fft.rfft(coefficients, 2048, axis=0))
    return np.fft.rfftfreq(2048), 2 * np.sum((H @ fit.sigma_u) * H.conj(), axis=2).real


def _segments(frames: int, channels: int) -> list[int]:
    return sorted({min(round(2 ** (k / 2)), frames) for k in range(6, 31)})


def _orders(frames: int, channels: int) -> list[int]:
    return [p for p in (2, 4, 6, 8, 12, 16, 24, 32) if 3 * p * channels < frames]


def _burg_orders(frames: int, channels: int) -> list[int]:
    return [2, 4, 6, 8, 12, 16, 32, frames // 8, frames // 4, frames // 3]


WELCH = Peer("Welch", welch, 256, _segments)
PEERS = (
    WELCH,
    Peer("Periodogram", periodogram, 0, lambda frames, channels: (0, 1)),
    Peer("Multitaper", multitaper, 4, lambda frames, channels: (1, 2, 4, 8, 16, 32)),
    Peer("Burg", burg, 0, _burg_orders),
    Peer("VAR", var, 0, _orders),
)
