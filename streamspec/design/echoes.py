"""The ripple that echoes give a spectrum, from the isolated spikes of its cepstrum.

An echo makes as many notches as it is frames late. Lags and pieces would pay for each notch, while
the cepstrum holds them all in a few coefficients (Bogert, Healy and Tukey).
"""

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter

from streamspec.numerics.linalg import Array

_CHANCE = 1e-3  # that noise has a spike
_EARLIEST = 16  # frames; an earlier echo is left to the lags and the prior
_AROUND = 33  # coefficients that a spike must stand out of
_PARTS, _BIAS = 16, 0.005
_MEDIAN_SIZE = 0.6745  # of a normal variable


def echo_gains(power: Array, worth: float, real: bool) -> Array | None:
    """(cells, m) of factors on the powers: what the channels share, and each one's own. Or None."""
    if len(power) < 8 * _AROUND:
        return None
    logarithms = np.log(np.ascontiguousarray(power.T))
    ripples = np.zeros_like(logarithms) + _ripple(logarithms.mean(axis=0), real, 1)
    if len(ripples) > 1:
        ripples += [_ripple(rest, real, len(ripples)) for rest in logarithms - ripples]
    gains = np.exp(ripples.T)
    return gains if ripples.any() and _only_scale(power, gains, worth) else None


def _only_scale(power: Array, gains: Array, worth: float) -> bool:
    """Whether what the gains leave is unrelated to them in each part of the band, as under an echo.

    A family of harmonics makes spikes too, but its power would not come back whole.
    """
    starts = np.arange(_PARTS) * len(power) // _PARTS
    whole, rest, gain = (
        np.add.reduceat(values, starts) for values in (power, power / gains, gains)
    )
    errors = np.log(whole * np.diff(starts, append=len(power))[:, None] / (rest * gain))
    chance = np.sqrt(_PARTS / (len(power) * worth)) * gains.std() / gains.mean()
    return bool(np.median(np.abs(errors)) < 2 * chance + _BIAS)


def _ripple(logarithm: Array, real: bool, tries: int) -> Array:
    cepstrum = fft.dct(logarithm) if real else fft.rfft(logarithm)
    sizes, limit = (
        np.abs(cepstrum),
        np.sqrt(2 * np.log(tries * len(cepstrum) / _CHANCE)) / _MEDIAN_SIZE,
    )
    # The taper makes late coefficients quieter, so the level is taken from early ones.
    spikes = sizes > limit * np.median(sizes[_EARLIEST : max(len(sizes) // 64, 4 * _AROUND)][:1024])
    spikes[:_EARLIEST] = False
    if spikes.any():
        spikes &= sizes > limit * median_filter(sizes, _AROUND) / 2
    if not spikes.any():
        return np.zeros(len(logarithm))
    kept = np.where(spikes, cepstrum, 0)
    return np.asarray(fft.idct(kept) if real else fft.irfft(kept, len(logarithm)))
