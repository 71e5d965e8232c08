"""The design of the zoom: how far to decimate for a band, and with which filters.

At the final rate R, the filters pass centre +- R/3 and stop whatever would fold into that. Their
transition folds only onto itself, outside the band, so the model meets no deep stopband and
spends no states on one. There is no oscillator: a band-pass filter selects the band, and
decimation itself shifts it.
"""

import math
from dataclasses import dataclass

import numpy as np

from streamspec.model.axis import Axis
from streamspec.numerics.linalg import Array

_ATTENUATION = 122.0  # dB; Kaiser's formulas fall short by up to 2
_LARGEST_FACTOR = 64
_COMPLEX_COST = 2.5  # a complex model must decimate this much further to be worth it


@dataclass(frozen=True)
class Decimator:
    """One stage. `taps` are in time order, oldest frame first, and sum to `constant_gain`.

    That gain is exactly zero in the stage that stops 0 Hz, so no offset can leak into the band.
    """

    factor: int
    taps: Array
    constant_gain: complex


def zoomed(fs: float, band: tuple[float, float], one_sided: bool, most: float) -> Axis:
    """The axis of lowest rate that holds the band, decimating by at most `most`."""
    low, high = band
    shifted = _factor(min(most, fs / (1.5 * (high - low))))
    unshifted = _factor(min(most, fs / (3 * max(high, -low))))
    if shifted > (_COMPLEX_COST if one_sided else 1) * unshifted:
        return Axis(fs, band, one_sided, shifted, (low + high) / 2)
    return Axis(fs, band, one_sided, unshifted)


def decimators(axis: Axis) -> list[Decimator]:
    stages = []
    rate, passband, constant_passes = axis.fs, axis.rate / 3, True
    factors = _split(axis.decimation)
    for number, factor in enumerate(factors, 1):
        # An early stage also protects the transition of the last one.
        stopband = rate / factor - (passband if number == len(factors) else 2 * passband)
        taps = _low_pass(passband / rate, stopband / rate)
        turns = axis.centre / rate - round(axis.centre / rate)
        if axis.centre:
            taps = taps * np.exp(2j * np.pi * turns * np.arange(len(taps))[::-1])
        stops_constant = constant_passes and abs(turns) * rate >= stopband
        stages.append(Decimator(factor, taps, 0 if stops_constant else taps.sum()))
        rate, constant_passes = rate / factor, constant_passes and not stops_constant
    return stages


def carrier_filter(fs: float, band: tuple[float, float] | None, real: bool) -> Decimator:
    """The band-pass whose magnitude is the envelope. A carrier of amplitude a comes out as a.

    By default, real samples lose only what lies under a twentieth of the rate, where shafts and
    mains are, and complex samples lose nothing.
    """
    if band is None and not real:
        return Decimator(1, np.ones(1), 1)
    low, high = (0.05, 0.45) if band is None else (band[0] / fs, band[1] / fs)
    if real and low <= 0:
        raise ValueError(f"the envelope's band must start above 0 Hz, not at {low * fs:g} Hz")
    half, edge = (high - low) / 2, (high - low) / 4
    edge = max(min(edge, low / 2) if real else edge, 1e-3)
    taps = _low_pass(max(half - edge / 2, 0), half + edge / 2)
    taps = (1 + real) * taps * np.exp(1j * np.pi * (low + high) * np.arange(len(taps))[::-1])
    stops_constant = low > edge / 2 or high < -edge / 2
    return Decimator(1, taps, 0 if stops_constant else taps.sum())


def _factor(most: float) -> int:
    return math.prod(_split(max(1, int(most))))


def _split(total: int) -> list[int]:
    """Stage factors whose product is at most the total. Their product splits the same way."""
    factors = []
    while total > _LARGEST_FACTOR:
        factors.append(8)
        total //= 8
    return [*factors, total] if total > 1 else factors


def _low_pass(passband: float, stopband: float) -> Array:
    """Kaiser's window design, with edges in cycles a frame."""
    half = math.ceil((_ATTENUATION - 7.95) / (2.285 * 4 * np.pi * (stopband - passband))) + 1
    ideal = np.sinc((passband + stopband) * np.arange(-half, half + 1))
    taps: Array = ideal * np.kaiser(2 * half + 1, 0.1102 * (_ATTENUATION - 8.7))
    return taps / float(taps.sum())
