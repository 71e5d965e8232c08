"""The usual power in bands of every width, and how much it varies.

Each band's power is known by its logarithm. Theory gives that a variance for a steady signal, which
is called chance here. What a real signal varies beyond that is its wander.
"""

import numpy as np

from streamspec import Spectrum
from streamspec.base.state import Saved, State
from streamspec.numerics.linalg import Array
from streamspec_services.alarms.bands import MOST_STEPS, TINY, Bands, means
from streamspec_services.alarms.exposure import Exposure
from streamspec_services.alarms.scatter import scatter

DECIBEL = np.log(10) / 10

# Wander has heavy tails and slow parts, which no spell of learning shows in full. So its variance
# counts twice, but no more than this is added: wide limits need no widening. It is a judgement,
# with which the knocks on a steel frame and the traffic at a seismic station score under 4.
_UNSEEN = (3 * DECIBEL) ** 2
_MOST_DOUBT = 0.75  # at under a memory of learning, what was seen says little of the wander


class Levels:
    """Each channel learns only while it has a signal.

    Attributes:
        mean, variance: (bands, channels), of the logarithm of each band's mean density.
        chance: the variance that theory gives, times the length of a record.
        seconds: (channels,), from the first spectrum that each learned from to the last.
    """

    def __init__(self, bands: Bands, channels: int) -> None:
        self.bands, self.channels = bands, channels
        self.mean, self.variance, self.chance = np.zeros((3, len(bands.edges), channels))
        self.counts, self.seconds = np.zeros((2, channels))

    @classmethod
    def like(cls, spectrum: Spectrum, memory: float) -> "Levels":
        return cls(Bands.like(spectrum, memory), spectrum.psd.shape[1])

    def suits(self, spectrum: Spectrum) -> bool:
        return (spectrum.band, spectrum.psd.shape[1]) == (self.bands.band, self.channels)

    def add(
        self, spectrum: Spectrum, memory: float, step: float, only: Array | bool = True
    ) -> None:
        """`only` marks the channels that are to learn."""
        taken = spectrum.psd.any(axis=0) & only
        self.seconds += min(step, 2 * memory) * (taken & (self.counts > 0))
        self.counts += taken
        share = taken / np.maximum(self.counts, 1)
        level = np.log(means(spectrum.psd, spectrum.band, self.bands.edges))
        offset = level - self.mean
        self.mean += share * offset
        self.variance += share * (offset * (level - self.mean) - self.variance)
        self.chance += share * (scatter(spectrum, self.bands.edges, 2 * memory) - self.chance)

    def doubt(self, memory: float) -> Array:
        """(channels,): the variance of a learned mean, as a share of one spectrum's."""
        return 1 / (1 + self.seconds / (2 * memory))

    def expected_variance(self, rows: Array, narrow: int, exposure: Exposure) -> Array:
        """(rows, channels): that of a usual spectrum's offset from the learned mean.

        The first `narrow` of the rows are the narrowest bands.
        """
        doubt, chance = self.doubt(exposure.memory), self.chance[rows]
        # Spectra that overlap in time vary less about their own mean than about the true one.
        seen = self.variance[rows] / (1 - np.minimum(doubt, _MOST_DOUBT))
        wander = np.maximum(seen - chance / (2 * exposure.memory), 0)
        # A band that happened to keep still is taken to wander as most of its channel's did.
        wander = np.maximum(wander, np.median(wander[:narrow], axis=0))
        wander += np.minimum(wander, _UNSEEN)
        return np.asarray((1 + doubt) * (chance / exposure.seconds + wander * exposure.youth))

    def has_learned(self, seconds: float) -> Array:
        """(channels,): whether each had a signal for half of so long a spell of learning."""
        return np.asarray((self.counts > 0) & (self.seconds >= seconds / 2))

    def state(self, seconds: float | None = None) -> State:
        """The channels' own counts are left out if each learned for just these seconds."""
        (low, high), count = self.bands.band, int(self.counts.max())
        is_even = (self.counts == count).all() and (self.seconds == seconds).all()
        return {
            "low": low,
            "high": high,
            "steps": self.bands.steps,
            "mean": self.mean,
            "variance": self.variance,
            "chance": self.chance,
            "count": count,
        } | ({} if is_even else {"counts": self.counts, "seconds": self.seconds})

    @classmethod
    def load(cls, saved: Saved, seconds: float = 0.0) -> "Levels":
        band = saved.number("low", -1e40, 1e40), saved.number("high", -1e40, 1e40)
        mean = saved.array("mean", (None, None), np.float64)
        saved.require("mean", band[0] < band[1] and mean.size and np.isfinite(mean).all())
        levels = cls(Bands(band, saved.whole("steps", 1, MOST_STEPS)), mean.shape[1])
        levels.mean = saved.array("mean", levels.mean.shape, np.float64)
        levels.variance = saved.array("variance", mean.shape, np.float64)
        levels.chance = saved.array("chance", mean.shape, np.float64)
        if saved.has("counts"):
            levels.counts = saved.array("counts", mean.shape[1:], np.float64)
            levels.seconds = saved.array("seconds", mean.shape[1:], np.float64)
            saved.require("counts", (levels.counts >= 0).all() and (levels.seconds >= 0).all())
        else:
            # Release 1 learned a dead channel's zeros, which are not kept as usual.
            was_alive = mean.max(axis=0) > np.log(2 * TINY)
            levels.counts += saved.whole("count") * was_alive
            levels.seconds += seconds * was_alive
        return levels
