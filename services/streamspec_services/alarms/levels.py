"""The usual power in bands of every width, and how far a spectrum departs from it.

Each band's power is compared by its logarithm. Theory gives that a variance for a steady signal. A
real one varies more, so the variance that was seen counts if it is larger.
"""

from dataclasses import dataclass

import numpy as np

from streamspec import Spectrum
from streamspec.base.state import Saved, State
from streamspec.numerics.linalg import Array
from streamspec_services.alarms.exposure import Exposure
from streamspec_services.alarms.rule import Range, Rule
from streamspec_services.alarms.scatter import scatter

_NARROWEST = 4  # steps, of a cell or of 1 / memory
_MOST_STEPS = 2**14
_FLOOR = np.log(10) / 10 * 0.25  # a quarter of a decibel: smaller differences do not count
_TINY = 1e-300


@dataclass(frozen=True)
class Departure:
    score: float  # in standard deviations
    channel: int
    band: Range
    decibels: float


class Levels:
    def __init__(self, band: Range, steps: int, channels: int) -> None:
        self.band, self._steps, self.channels = band, steps, channels
        spans = [
            (start, start + width)
            for width in sorted({min(_NARROWEST << k, steps) for k in range(steps.bit_length())})
            for start in sorted({*range(0, steps - width, max(width // 4, 1)), steps - width})
        ]
        self._step = (band[1] - band[0]) / steps
        self._edges: Array = band[0] + self._step * np.array(spans)
        self._mean, self._variance, self._chance = np.zeros((3, len(spans), channels))
        self._count = 0

    @classmethod
    def like(cls, spectrum: Spectrum, memory: float) -> "Levels":
        (cells, channels), width = spectrum.psd.shape, spectrum.band[1] - spectrum.band[0]
        merged = int(np.ceil(max(cells / (width * memory), cells / _MOST_STEPS)))
        return cls(spectrum.band, max(cells // merged, 1), channels)

    def add(self, spectrum: Spectrum, memory: float) -> None:
        level = self._measure(spectrum, np.zeros(1))[0]
        self._count += 1
        offset = level - self._mean
        self._mean += offset / self._count
        self._variance += (offset * (level - self._mean) - self._variance) / self._count
        self._chance += (scatter(spectrum, self._edges, 2 * memory) - self._chance) / self._count

    def departure(
        self,
        spectrum: Spectrum,
        band: Range,
        exposure: Exposure,
        doubt: float,
        rule: Rule,
    ) -> Departure:
        """The largest in `band`. `doubt` is as for `shifts`."""
        # A line near a band's edge falls on either side by chance. So each band is also measured
        # a little to the left and to the right, and the kindest of the three counts.
        cell = (spectrum.band[1] - spectrum.band[0]) / len(spectrum.freqs)
        is_aligned = spectrum.band == self.band and not len(spectrum.freqs) % self._steps
        slack = self._step if is_aligned else self._step + cell
        low, high = self._edges.T
        usable = (low >= band[0] - cell / 2) & (high <= band[1] + cell / 2)
        usable &= high - low >= min(3 * slack, (band[1] - band[0]) / 2)
        if not usable.any():
            raise ValueError(f"{band[0]:g} to {band[1]:g} Hz is too narrow; it needs a few cells")
        shifted = self._measure(spectrum, slack * np.array([0, -1, 1]))[:, usable]
        offsets = shifted - self._mean[usable]
        if rule.ignore_level:
            offsets -= np.median(offsets[0], axis=0)
        least = np.clip(0, offsets.min(axis=0), offsets.max(axis=0))
        chance = self._chance[usable] / exposure.seconds
        seen = self._variance[usable] * exposure.youth
        variance = (1 + doubt) * np.maximum(seen, chance) + _FLOOR**2
        # Chance takes a logarithm further down than up. The chi-squared deviance evens that out.
        fall = np.minimum(least, 0)
        scores = np.sqrt(np.where(least < 0, 2 * (np.expm1(fall) - fall), least**2) / variance)
        # A wide band is the surest witness, but the one that has changed most tells where.
        telling = np.where(scores >= min(scores.max(), rule.threshold), np.abs(least), -1)
        row, channel = np.unravel_index(telling.argmax(), scores.shape)
        first, last = self._edges[usable][row].tolist()
        decibels = float(offsets[0, row, channel] * 10 / np.log(10))
        return Departure(float(scores.max()), int(channel), (first, last), decibels)

    def state(self) -> State:
        return {
            "low": self.band[0],
            "high": self.band[1],
            "steps": self._steps,
            "mean": self._mean,
            "variance": self._variance,
            "chance": self._chance,
            "count": self._count,
        }

    @classmethod
    def load(cls, saved: Saved) -> "Levels":
        band = saved.number("low", -1e40, 1e40), saved.number("high", -1e40, 1e40)
        mean = saved.array("mean", (None, None), np.float64)
        saved.require("mean", band[0] < band[1] and mean.size and np.isfinite(mean).all())
        levels = cls(band, saved.whole("steps", 1, _MOST_STEPS), mean.shape[1])
        levels._mean = saved.array("mean", levels._mean.shape, np.float64)
        levels._variance = saved.array("variance", mean.shape, np.float64)
        levels._chance = saved.array("chance", mean.shape, np.float64)
        levels._count = saved.whole("count")
        return levels

    def _measure(self, spectrum: Spectrum, shifts: Array) -> Array:
        """(shifts, bands, channels): the logarithm of each band's mean density."""
        (first, last), psd = spectrum.band, np.maximum(spectrum.psd, 0)
        edges = np.clip(self._edges + shifts[:, None, None], first, last)
        places = (edges - first) * (len(psd) / (last - first))
        cells = np.minimum(places.astype(int), len(psd) - 1)
        below = np.cumsum(psd, axis=0) - psd
        sums = below[cells] + (places - cells)[..., None] * psd[cells]
        widths = np.maximum(places[..., 1] - places[..., 0], 1e-9)[..., None]
        # Rounding in the sums leaves this much of the whole in every band.
        floor = 1e-14 * psd.sum(axis=0) + _TINY
        levels: Array = np.log(np.maximum((sums[:, :, 1] - sums[:, :, 0]) / widths, floor))
        return levels
