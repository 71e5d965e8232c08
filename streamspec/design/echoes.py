"""The ripple that echoes give a spectrum, from the isolated spikes of its cepstrum.

An echo makes as many notches as it is frames late. Lags and pieces would pay for each notch, while
the cepstrum holds them all in a few coefficients (Bogert, Healy and Tukey).
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from streamspec.numerics.linalg import Array
from streamspec.numerics.series import MEDIAN_SIZE

_CHANCE = 1e-3  # that noise has a spike
_EARLY = 16  # frames
_AROUND = 33  # coefficients that a spike must stand out of
_SIGMAS = 3.0  # by which a channel's coefficient must differ, to be its own
_PARTS, _BIAS = 16, 0.005
_HIGHEST = 10.0  # gain: two echoes as loud as their source give 9, and harmonics far more


def echo_gains(power: Array, worth: float, real: bool) -> Array | None:
    """Factors on (cells, m) of powers, each of that worth, or None if there is no echo."""
    if len(power) < 8 * _AROUND:
        return None
    logarithms = np.log(np.ascontiguousarray(power.T))
    own = fft.dct(logarithms) if real else fft.rfft(logarithms)
    common = own.mean(axis=0, keepdims=True)
    spikes = _spikes(own) | _spikes(common) if len(own) > 1 else _spikes(own)
    if not spikes.any():
        return None
    limit, kept = _SIGMAS * _scatter(np.abs(own)), np.zeros_like(own)
    at = np.flatnonzero(spikes.any(axis=0))
    own, common = own[:, at], common[:, at]
    is_alike = np.all(np.abs(own - common) < limit, axis=0)
    kept[:, at] = spikes[:, at] * np.where(is_alike, common, own * (np.abs(own) > limit))
    gains: Array = np.exp(fft.idct(kept) if real else fft.irfft(kept, len(power))).T
    return gains if gains.max() < _HIGHEST and _only_scale(power, gains, worth) else None


def _scatter(sizes: Array) -> Array:
    """From early coefficients, since the taper makes late ones quieter."""
    early = sizes[:, _EARLY : max(sizes.shape[1] // 64, 4 * _AROUND)]
    return np.asarray(np.median(early, axis=1, keepdims=True) / MEDIAN_SIZE)


def _spikes(cepstra: Array) -> Array:
    sizes, limit = np.abs(cepstra), np.sqrt(2 * np.log(cepstra.size / _CHANCE))
    spikes: Array = sizes > limit * _scatter(sizes)
    # A smooth spectrum has large early coefficients too, but none that stands alone.
    beside = sliding_window_view(sizes[:, : _EARLY + 4], 5, axis=1)[..., [0, 1, 3, 4]].max(axis=2)
    spikes[:, 2 : _EARLY + 2] &= sizes[:, 2 : _EARLY + 2] > limit * beside
    spikes[:, :4] = False
    rows, places = np.nonzero(spikes)
    if len(rows):
        padded = np.pad(sizes, ((0, 0), (_AROUND // 2, _AROUND // 2)), "symmetric")
        around = np.sort(sliding_window_view(padded, _AROUND, axis=1)[rows, places])
        spikes[rows, places] = sizes[rows, places] > limit * around[:, _AROUND // 2] / (
            2 * MEDIAN_SIZE
        )
    return spikes


def _only_scale(power: Array, gains: Array, worth: float) -> bool:
    """Whether what the gains leave is unrelated to them all over the band, as under an echo.

    A family of harmonics makes spikes too, but its power would not come back whole.
    """
    rippled = np.ptp(gains, axis=0) > 0
    power, gains = power[:, rippled], gains[:, rippled]
    if not gains.size:
        return False
    starts = np.arange(_PARTS) * len(power) // _PARTS
    whole, rest, gain = (np.add.reduceat(part, starts) for part in (power, power / gains, gains))
    errors = np.log(whole * np.diff(starts, append=len(power))[:, None] / (rest * gain))
    chance = np.sqrt(_PARTS / (len(power) * worth)) * gains.std() / gains.mean()
    return bool(np.median(np.abs(errors)) < 2 * chance + _BIAS)
