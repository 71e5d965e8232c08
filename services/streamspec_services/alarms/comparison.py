"""How far a spectrum's levels lie from the usual ones, and how far they may."""

from dataclasses import dataclass

import numpy as np
from scipy.special import lambertw

from streamspec import Peak, Spectrum
from streamspec.numerics.linalg import Array
from streamspec_services.alarms.bands import TINY, means
from streamspec_services.alarms.catalogue import LEAST_SHIFT
from streamspec_services.alarms.exposure import Exposure
from streamspec_services.alarms.levels import DECIBEL, Levels
from streamspec_services.alarms.masking import Masking
from streamspec_services.alarms.rule import Range

# The least standard deviation. Five of them are 2 dB, or a quarter more amplitude.
_FLOOR = 0.4 * DECIBEL
# The estimate's finest detail changes with its fit, so the narrowest bands get this much besides.
# Five of them are the 3 dB that make a summit.
_DETAIL = 0.6 * DECIBEL


@dataclass(frozen=True)
class Departure:
    score: float  # in standard deviations
    channel: int
    band: Range
    decibels: float


class Comparison:
    """One spectrum beside the usual levels, in the bands that lie within `band`.

    Attributes:
        edges: (bands, 2). The first `narrow` are the narrowest, in order of frequency.
        now, usual: (bands, channels), mean densities. `usual` follows each channel's level if
            that is ignored.
        masked: the change in each that is too small to count.
        spread: the standard deviation of the logarithm of each.
        gain: (channels,), the logarithm of how much louder each is than usual.
    """

    def __init__(
        self,
        levels: Levels,
        spectrum: Spectrum,
        band: Range,
        exposure: Exposure,
        ignore_level: bool = False,
    ) -> None:
        rows, slack = _usable(levels, spectrum, band)
        self.edges, mean = levels.bands.edges[rows], levels.mean[rows]
        widths = np.diff(self.edges, axis=1)
        self.narrow = int(np.sum(widths < 1.01 * widths[0]))
        # A line near a band's edge falls on either side by chance. So each band is also measured
        # a little to the left and to the right, and the kindest of the three counts.
        wander = np.minimum(LEAST_SHIFT * np.abs(self.edges), widths / 4)
        moved = self.edges + np.maximum(slack, wander) * np.array([0, -1, 1])[:, None, None]
        self._measured = means(spectrum.psd, spectrum.band, moved)
        self.now = self._measured[0]
        self.gain = _gain(np.log(self.now[: self.narrow]), mean[: self.narrow])
        self.usual = np.maximum(np.exp(mean + self.gain * ignore_level), TINY)
        self.masked = Masking(spectrum, band, exposure.memory).density(self.edges, self.usual)
        floor = _FLOOR**2 + _DETAIL**2 * widths[0] / widths
        self.spread = np.sqrt(levels.expected_variance(rows, self.narrow, exposure) + floor)

    def largest(self, judged: Array, threshold: float) -> Departure:
        """Of the channels that `judged` marks."""
        least = self._measured.min(axis=0) - self.masked
        most = self._measured.max(axis=0) + self.masked
        offsets = np.log(np.clip(self.usual, least, most)) - np.log(self.usual)
        # Chance takes a logarithm further down than up. The chi-squared deviance evens that out.
        fall = np.minimum(offsets, 0)
        evened = np.sqrt(np.where(offsets < 0, 2 * (np.expm1(fall) - fall), offsets**2))
        scores = np.where(judged, evened / self.spread, 0)
        # A wide band is the surest witness, but the one that has changed most tells where.
        telling = np.where(judged & (scores >= min(scores.max(), threshold)), np.abs(offsets), -1)
        row, channel = np.unravel_index(telling.argmax(), scores.shape)
        first, last = self.edges[row].tolist()
        change = np.log(self.now[row, channel]) - np.log(self.usual[row, channel])
        return Departure(float(scores.max()), int(channel), (first, last), float(change / DECIBEL))

    def limits(self, threshold: float) -> tuple[Array, Array]:
        """Each (bands, channels): the densities at which the score reaches the threshold."""
        reach = np.clip(threshold * self.spread, 1e-3, 30)
        fall = -lambertw(-np.exp(-1 - reach**2 / 2)).real
        low = np.maximum(self.usual * fall - self.masked, 0)
        return low, self.usual * np.exp(reach) + self.masked

    def clearest(self, peak: Peak) -> tuple[int, bool]:
        """The channel in which a peak is furthest over what is masked, and whether it is over."""
        row = int(self.rows(np.array(peak.frequency)))
        powers, width = peak.power * np.abs(peak.shape) ** 2, np.ptp(self.edges[row])
        ratios = powers / np.where(self.now[row] > TINY, self.masked[row] * width, np.inf)
        return int(ratios.argmax()), bool(ratios.max() > 1)

    def rows(self, frequencies: Array) -> Array:
        """The narrowest band about each."""
        centres = self.edges[: self.narrow].mean(axis=1)
        return np.asarray(np.searchsorted((centres[1:] + centres[:-1]) / 2, frequencies))


def _usable(levels: Levels, spectrum: Spectrum, band: Range) -> tuple[Array, float]:
    """Which bands to compare, and by how many Hz their edges are uncertain."""
    bands, cells = levels.bands, len(spectrum.freqs)
    cell = (spectrum.band[1] - spectrum.band[0]) / cells
    is_aligned = spectrum.band == bands.band and not cells % bands.steps
    slack = bands.step if is_aligned else bands.step + cell
    low, high = bands.edges.T
    rows = (low >= band[0] - cell / 2) & (high <= band[1] + cell / 2)
    rows &= high - low >= min(3 * slack, (band[1] - band[0]) / 2)
    if not rows.any():
        raise ValueError(f"{band[0]:g} to {band[1]:g} Hz is too narrow; it needs a few cells")
    return rows, slack


def _gain(now: Array, usual: Array) -> Array:
    """The median change, with each band weighed by its usual amplitude.

    With equal weights an empty stopband would set the level, and with power one line would.
    """
    weights = np.exp((usual - usual.max(axis=0)) / 2)
    return np.asarray(np.quantile(now - usual, 0.5, 0, weights=weights, method="inverted_cdf"))
