"""The power that is too small to be news beside the rest of its channel."""

import numpy as np
from scipy.signal import fftconvolve

from streamspec import Spectrum
from streamspec.numerics.linalg import Array
from streamspec_services.alarms.bands import means
from streamspec_services.alarms.rule import Range

# A thousandth of the channel's RMS. Sensors and amplifiers are linear to about that, so weaker
# lines come and go with the distortion and the pick-up of the instrument itself.
_SPUR = 1e-6
# A weak band still counts once it has grown by 30 dB, or a steep spectrum would hide its far end.
_STARK = 1e3
# A strong line may flicker by a tenth of its amplitude, which is this share of its power.
_FLICKER = 0.01


class Masking:
    """What the strong lines and the whole power in `band` hide, in one spectrum.

    A line whose amplitude or phase steps has skirts, which fall off as the transform of the fading
    memory does. They come and go with the steps, and say nothing about their own frequencies.
    """

    def __init__(self, spectrum: Spectrum, band: Range, memory: float) -> None:
        self._band, psd = spectrum.band, np.maximum(spectrum.psd, 0)
        cells, cell = len(psd), (self._band[1] - self._band[0]) / len(psd)
        offsets = np.arange(1 - cells, cells) * cell
        kernel = 2 * memory * cell / (1 + (2 * np.pi * memory * offsets) ** 2)
        kernel[np.abs(offsets) < max(cell / 2, 1 / memory)] = 0
        self._skirts = _FLICKER * fftconvolve(psd, kernel[:, None], axes=0)[cells - 1 :][:cells]
        self._spur = _SPUR * means(psd, self._band, np.array(band)) * (band[1] - band[0])

    def density(self, edges: Array, usual: Array) -> Array:
        """(bands, channels): by how much each band's `usual` density may change unnoticed."""
        spur = np.minimum(self._spur / np.diff(edges, axis=1), _STARK * usual)
        masked: Array = means(self._skirts, self._band, edges) + spur
        return masked
