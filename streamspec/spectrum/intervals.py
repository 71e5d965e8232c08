"""How sure a density is: its worth in each cell, and the intervals that follow from that.

A cell's worth is the number of independent periodogram values whose mean would be as steady. A
model with poles z has, at each frequency, the variance of a mean over a band that narrows as the
sum of the poles' Poisson kernels grows (Ninness, Hjalmarsson and Gustafsson). That sum is the
number of lags plus twice the group delay of the density's causal factor, from its cepstrum.
"""

import numpy as np
from scipy import fft
from scipy.special import gammainccinv, gammaincinv, ndtri

from streamspec.model.peak import Peak
from streamspec.numerics.linalg import Array

# An order chosen from the data leaves a bias of about the size of what one more lag would add.
_BIAS = 1.4
_DRAWN = 50.0  # the worth of a cell that is right to a quarter, as such a tone's is drawn


def relative_variances(densities: Array, lags: Array | float, values: float, real: bool) -> Array:
    """For (cells, m) that tile half the circle if `real`, and hold so many independent `values`.

    `lags` is the detail that the model was free to follow at each, as lags of the whole band.
    """
    logs, count = np.log(np.maximum(densities, 1e-300)), len(densities)
    if real:
        orders = np.arange(count)[:, None]
        delays = fft.idct(orders * fft.dct(logs, axis=0), axis=0) / 2
    else:
        orders = np.abs(fft.fftfreq(count, 1 / count))[:, None]
        delays = fft.ifft(orders * fft.fft(logs, axis=0), axis=0).real / 2
    lags = np.reshape(lags, (-1, 1))
    kernels = lags + 0.5 + np.maximum(2 * delays, -delays)
    if real:  # a density and its mirror image are one at the ends of the band
        ends = np.minimum(np.arange(count), np.arange(count)[::-1])[:, None] + 0.5
        kernels = kernels * (1 + np.sinc(np.minimum(2 * kernels * ends / count, 1)))
    return np.asarray(_BIAS * kernels / values * (1 if real else 2))


def as_worth(variances: Array) -> Array:
    """From relative variances, in single precision since it is sent and stored."""
    return np.asarray(1 / np.where(np.isnan(variances), 1, variances).clip(1e-12, 2), np.float32)


def worth_on_cells(psd: Array, lags: float, values: float) -> Array:
    """For a bank that was given, from the cells, with the lags and independent values of a band."""
    variances = relative_variances(psd, lags, values, real=True) / _BIAS
    return as_worth(np.minimum(variances, len(psd) / values))


def with_tones(worth: Array, psd: Array, peaks: list[Peak], band: tuple[float, float]) -> Array:
    """A tone that wanders is drawn as a density, but its power is not left to chance."""
    width = (band[1] - band[0]) / len(psd)
    if tones := [peak for peak in peaks if peak.kind == "tone" and peak.spread < width / 4]:
        hertz, powers = np.array([(peak.frequency, peak.power) for peak in tones]).T
        cells = np.minimum(((hertz - band[0]) / width).astype(int), len(psd) - 1)
        held = powers[:, None] * np.abs([peak.shape for peak in tones]) ** 2 / width
        rows, channels = np.nonzero(np.abs(held - psd[cells]) < 0.2 * psd[cells])
        worth[cells[rows], channels] = np.maximum(worth[cells[rows], channels], _DRAWN)
    return worth


def psd_interval(psd: Array, worth: Array, level: float) -> tuple[Array, Array]:
    """That of a mean of so many exponential values."""
    tail, worth = (1 - level) / 2, np.asarray(worth, float)
    return psd * worth / gammainccinv(worth, tail), psd * worth / gammaincinv(worth, tail)


def coherence_interval(coherence: Array, worth: Array, level: float) -> tuple[Array, Array]:
    """By Fisher's transform, with the lower end eased by the coherence that chance alone gives."""
    values = np.minimum(worth[:, :, None], worth[:, None, :])
    z = np.arctanh(np.sqrt(np.minimum(coherence, 1 - 1e-15)))
    reach = ndtri((1 + level) / 2) / np.sqrt(2 * values)
    low = np.maximum(np.sqrt(np.maximum(z**2 - 1 / values, 0)) - reach, 0)
    low = np.where(np.eye(worth.shape[1]) * values > 0, coherence, np.tanh(low) ** 2)
    return low, np.maximum(np.tanh(z + reach) ** 2, coherence)
