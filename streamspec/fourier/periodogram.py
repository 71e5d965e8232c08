"""The cross-periodogram, kept as a square root so that many channels cost little."""

from dataclasses import dataclass, replace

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

    @property
    def cell(self) -> float:
        """The bins in a Fourier cell. Past a few, as with long gaps, a line is fitted as a mode."""
        stretches = self.rows.shape[1] if self.levels is None else 1
        return min(self.window.resolution * stretches, _WIDEST_CELL)

    @property
    def real(self) -> bool:
        return self.axis.real_model

    @property
    def channels(self) -> int:
        return int(self.rows.shape[2])

    @property
    def worth(self) -> float:
        """The independent values in one bin, if the signal is steady."""
        return self.averages / self.window.redundancy

    def angle(self, position: float) -> float:
        return 2 * np.pi * position / self.window.size

    def around(self, position: float, reach: float) -> Array:
        """The bins within reach. Those of complex frames run on past the ends of the circle."""
        count = len(self.rows)
        if self.real:
            return np.arange(max(0, round(position - reach)), min(count, round(position + reach)))
        half = min(round(reach), count // 2)
        return np.arange(round(position) - half, round(position) + half)


Weighed = tuple[Periodogram, float]  # with the frames that it weighs


def _scaled(values: Array, channels: Array, scales: Array) -> Array:
    """Short rows would be slow to broadcast over."""
    chosen = np.empty((*values.shape[:-1], len(channels)), values.dtype)
    for k, (channel, scale) in enumerate(zip(channels, scales, strict=True)):
        np.multiply(values[..., channel], 1 / scale, out=chosen[..., k])
    return chosen


@kernel
def products(rows: Array, merged: int) -> Array:
    """(cells, m, m): the periodogram's mean over each run of so many bins, floored."""
    m = rows.shape[2]
    means = np.zeros((len(rows) // merged, m, m), np.complex128)
    for k in range(len(means)):
        for at in range(k * merged, (k + 1) * merged):
            for i in range(rows.shape[1]):
                for c in range(m):
                    value = rows[at, i, c] / merged
                    for d in range(m):
                        means[k, c, d] += value * np.conj(rows[at, i, d])
        for c in range(m):
            means[k, c, c] = means[k, c, c].real + FLOOR
    return means


def measured_redundancy(values: Array, reach: int = 64) -> float:
    """The bins that hold one independent value, for one segment's (bins, channels).

    Noise that comes in bursts has fewer independent values than bins, and its periodogram has
    bumps that would pass for structure. The phases of nearby bins show it, whatever the spectrum.
    """
    reach = min(reach, len(values) // 8)
    # The phases of Gaussian values have pi / 4 of the values' own correlation, where it is small.
    excess = _phase_correlation(np.ascontiguousarray(values.T), reach) * (4 / np.pi) ** 2
    return 1 + 2 * max(excess, 0.0)


@kernel
def _phase_correlation(series: Array, reach: int) -> float:
    """Its square, summed over the lags and less what chance gives: the mean over the series."""
    count, total = series.shape[1], 0.0
    x, y = np.empty(count), np.empty(count)
    for values in series:
        for k in range(count):
            size = np.sqrt(values[k].real ** 2 + values[k].imag ** 2) + 1e-300
            x[k], y[k] = values[k].real / size, values[k].imag / size
        for lag in range(1, reach + 1):
            real, imaginary, u, v = 0.0, 0.0, x[lag:], y[lag:]
            for k in range(len(u)):
                real += x[k] * u[k] + y[k] * v[k]
                imaginary += x[k] * v[k] - y[k] * u[k]
            total += (real**2 + imaginary**2 - len(u)) / len(u) ** 2
    return total / len(series)
