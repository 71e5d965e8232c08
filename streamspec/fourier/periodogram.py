"""The cross-periodogram, kept as a square root so that many channels cost little."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from streamspec.fourier.window import Window
from streamspec.model.axis import Axis
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array, adjoint, hermitian

FLOOR = 1e-12  # of each channel's variance: the white noise added to keep noiseless data solvable
_WIDEST_CELL = 4.0


@dataclass(frozen=True, eq=False)
class Periodogram:
    """At bin k it is the sum of y y* over the rows y of `rows[k]`, which is (segments, channels).

    Its mean over the circle is the channels' covariance about `mean`, but for `levels`: the root of
    the scatter of the segments' own means. Several segments are worth `averages` independent ones.
    One segment has its `frames` too, with the `holes` among them filled. Tones need those.
    Where some segments lack channels, `overlap` is the factor that cross-spectra lose by that.
    """

    rows: Array
    window: Window
    axis: Axis
    mean: Array
    averages: float = 1.0
    levels: Array | None = None
    frames: Array | None = None
    holes: Array | None = None
    overlap: Array | None = None

    def variances(self, forgetting: float, with_mean: bool) -> Array:
        """With the frames weighed by their age alone and not tapered, if they are at hand."""
        if self.frames is None:
            return np.asarray(self.covariance(with_mean).diagonal().real)
        weights = np.exp(np.log(forgetting) * np.arange(len(self.frames))[::-1]) * (
            self.window.values > 0
        )
        squares = weights @ (self.frames * self.frames.conj()).real / weights.sum()
        return np.asarray(squares + with_mean * np.abs(self.mean) ** 2)

    def covariance(self, with_mean: bool) -> Array:
        rows = self.rows.reshape(-1, self.channels)
        slow = np.vstack([self.mean * with_mean, *([] if self.levels is None else self.levels)])
        lanes = rows.view(float)
        sums = lanes.T @ lanes / len(self.rows)
        total: Array = (
            sums[::2, ::2]
            + sums[1::2, 1::2]
            + 1j * (sums[1::2, ::2] - sums[::2, 1::2])
            + slow.T @ slow.conj()
        )
        return total.real if self.real else total

    def selected(self, channels: Array, scales: Array) -> "Periodogram":
        """Of these channels, in units of their scales."""
        rows, mean = (_scaled(part, channels, scales) for part in (self.rows, self.mean))
        levels, frames = (
            part if part is None else _scaled(part, channels, scales)
            for part in (self.levels, self.frames)
        )
        holes = None if self.holes is None else self.holes[:, channels]
        return replace(self, rows=rows, mean=mean, levels=levels, frames=frames, holes=holes)

    def in_common(self, csd: Array) -> Array:
        """With each cross-spectrum as over the frames that its two channels have in common."""
        if self.overlap is None:
            return csd
        levels = np.sqrt(csd.diagonal(axis1=1, axis2=2).real)
        scales = levels[:, :, None] * levels[:, None, :]
        coherency = csd / np.where(scales * self.overlap > 0, scales * self.overlap, np.inf)
        # Pairs measured on different frames need not agree, so the nearest that do are taken.
        values, vectors = np.linalg.eigh(coherency)
        coherency = vectors * np.maximum(values, FLOOR)[:, None, :] @ adjoint(vectors)
        gains = levels / np.sqrt(coherency.diagonal(axis1=1, axis2=2).real)
        return hermitian(coherency * gains[:, :, None] * gains[:, None, :])

    @cached_property
    def cell(self) -> float:
        """The bins in a Fourier cell. Past a few, as with long gaps, a line is fitted as a mode."""
        stretches = self.rows.shape[1] if self.levels is None else 1
        return min(self.window.resolution * stretches, _WIDEST_CELL)

    @cached_property
    def real(self) -> bool:
        return self.axis.real_model

    @cached_property
    def channels(self) -> int:
        return int(self.rows.shape[2])

    @cached_property
    def worth(self) -> float:
        """The independent values in one bin, if the signal is steady."""
        return self.averages / self.window.redundancy

    @cached_property
    def feed_band(self) -> tuple[float, float]:
        """In bins: the frequency that a zoom is centred on, and half the feed's sample rate."""
        bins = self.window.size / self.axis.rate
        return self.axis.centre * bins, self.axis.fs / 2 * bins

    def angle(self, position: float) -> float:
        return 2 * np.pi * position / self.window.size

    def around(self, position: float, reach: float) -> Array:
        """The bins within reach. Those of complex frames run on past the ends of the circle."""
        first, count = self.span(position, reach)
        return np.arange(first, first + count)

    def span(self, position: float, reach: float) -> tuple[int, int]:
        """The first of those bins, and their number."""
        if self.real:
            first, stop = round(position - reach), round(position + reach)
            if first < 0 or stop > len(self.rows):
                first = max(first, 0)
                stop = max(first, min(stop, len(self.rows)))
            return first, stop - first
        half = min(round(reach), len(self.rows) // 2)
        return round(position) - half, 2 * half


Weighed = tuple[Periodogram, float]  # with the frames that it weighs


def _scaled(values: Array, channels: Array, scales: Array) -> Array:
    """Short rows would be slow to broadcast over."""
    chosen = np.empty((*values.shape[:-1], len(channels)), values.dtype)
    for k, (channel, scale) in enumerate(zip(channels, scales, strict=True)):
        np.multiply(values[..., channel], 1 / scale, out=chosen[..., k])
    return chosen


def stretch(values: Array, first: int, count: int) -> Array:
    """So many along the first axis, which runs on round the circle. It may be a view."""
    if 0 <= first <= len(values) - count:
        return values[first : first + count]
    return values.take(np.arange(first, first + count), 0, mode="wrap")


def products(rows: Array, merged: int) -> Array:
    """(cells, m, m): the periodogram's mean over each run of so many bins, floored."""
    m, count = rows.shape[2], len(rows) // merged
    means = np.empty((count, m, m), complex)
    _set_products(rows[: count * merged].reshape(count, merged * rows.shape[1], m), merged, means)
    return means


@kernel
def _set_products(runs: Array, merged: int, means: Array) -> None:
    share = 1 / merged
    for k in range(len(means)):
        for c in range(runs.shape[2]):
            for d in range(c + 1):
                real, imaginary = 0.0, 0.0
                for i in range(runs.shape[1]):
                    a, b = runs[k, i, c], runs[k, i, d]
                    real += a.real * b.real + a.imag * b.imag
                    imaginary += a.imag * b.real - a.real * b.imag
                means[k, c, d] = complex(share * real, share * imaginary)
                means[k, d, c] = complex(share * real, -share * imaginary)
            means[k, c, c] = means[k, c, c].real + FLOOR


def measured_redundancy(values: Array, reach: int = 64) -> float:
    """The bins that hold one independent value, for one segment's (bins, channels).

    Noise that comes in bursts has fewer independent values than bins, and its periodogram has
    bumps that would pass for structure. The phases of nearby bins show it, whatever the spectrum.
    """
    reach = min(reach, len(values) // 8)
    x, y = np.zeros((2, len(values) + reach), np.float32)
    # The phases of Gaussian values have pi / 4 of the values' own correlation, where it is small.
    excess = _phase_correlation(np.ascontiguousarray(values), x, y) * (4 / np.pi) ** 2
    return 1 + 2 * max(excess, 0.0)


@kernel
def _phase_correlation(values: Array, x: Array, y: Array) -> float:
    """Its square, summed over the lags and less what chance gives: the mean over the channels.

    The phases go into `x` and `y`, which are longer by a zero for each lag.
    """
    count, total = len(values), 0.0
    for c in range(values.shape[1]):
        for k in range(count):
            value = values[k, c]
            inverse = 1 / (math.sqrt(value.real * value.real + value.imag * value.imag) + 1e-300)
            x[k], y[k] = value.real * inverse, value.imag * inverse
        for lag in range(1, len(x) - count + 1):
            real = imaginary = np.float32(0)
            for k in range(count):
                u, v = x[np.uint64(k + lag)], y[np.uint64(k + lag)]
                real += x[k] * u + y[k] * v
                imaginary += x[k] * v - y[k] * u
            pairs = count - lag
            total += (float(real * real + imaginary * imaginary) - pairs) / (pairs * pairs)
    return total / int(values.shape[1])
