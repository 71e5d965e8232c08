"""The least power at which a peak that was never listed is news.

The list of peaks is not steady. A weak line is listed in some spectra and not in others, and a
broad summit is fitted now here and now there. Their power was in the density all along, so a peak
is new only if it has more than the usual density could have held.
"""

import math

import numpy as np
from scipy.ndimage import median_filter

from streamspec import Peak, Spectrum
from streamspec.numerics.linalg import Array
from streamspec_services.alarms.bands import TINY
from streamspec_services.alarms.check import overlap
from streamspec_services.alarms.comparison import Comparison
from streamspec_services.alarms.exposure import Exposure
from streamspec_services.alarms.levels import Levels
from streamspec_services.alarms.rule import Range

# In periodogram values of the noise under it. A line is listed from about 13 of them, and one that
# is too weak to be listed while the alarm learns seldom reaches three times that by chance.
_TONE = 40.0
# The top of a broad peak, in usual densities. With the usual under it, it stands 6 dB higher.
_SUMMIT = 3.0
_LEAST_STEPS = 16  # which hold one of the bands whole, even if the stream's cells have changed
_SMOOTHED = 17  # of the narrowest bands, which is over twice as many as a line raises


class Novelty:
    """For the peaks of one spectrum.

    Attributes:
        least_tone: (bands, channels), the least power of a new tone about each band.
    """

    def __init__(self, levels: Levels, spectrum: Spectrum, band: Range, exposure: Exposure) -> None:
        # A peak may be watched for in a range that is narrower than any of the bands.
        spare = max(_LEAST_STEPS * levels.bands.step - (band[1] - band[0]), 0)
        band = overlap((band[0] - spare, band[1] + spare), spectrum.band, levels.bands.band)
        self.compared = compared = Comparison(levels, spectrum, band, exposure)
        # When all is louder, so are the lines that were too weak to list.
        self._usual = compared.usual * np.exp(np.maximum(compared.gain, 0))
        masked = compared.masked * np.diff(compared.edges, axis=1)
        self.least_tone: Array = _TONE * self._usual / exposure.seconds + masked

    def least_power(self, peak: Peak, judged: Array) -> tuple[float, int]:
        """Summed over the channels as a peak's is, and the channel in which it is clearest."""
        row = int(self.compared.rows(np.array(peak.frequency)))
        # A resonance's power is its top times this width.
        width = math.pi * (abs(peak.damping * peak.frequency) + peak.spread)
        least = self.least_tone[row] + _SUMMIT * self._usual[row] * width
        shares = np.where(judged, np.abs(peak.shape) ** 2 / least, 0)
        return 1 / max(float(shares.max()), TINY), int(shares.argmax())


def background(spectrum: Spectrum, memory: float) -> Levels:
    """For an alarm that learned no levels: those of this spectrum, without its lines."""
    levels = Levels.like(spectrum, memory)
    levels.add(spectrum, memory, 0)
    levels.mean = median_filter(levels.mean, (_SMOOTHED, 1))
    return levels
