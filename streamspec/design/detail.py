"""How fine the data's detail is in each part of the band, so that no finer piece need be tried.

These tests need no model and cost one pass. A false alarm costs only time.
"""

from functools import lru_cache

import numpy as np
from scipy.special import digamma, polygamma

from streamspec.fourier.cells import diagonal, merge
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array

_BLOCK = 16  # cells whose powers are compared
_SIGMAS = 4.0
_PAIR_BLOCK, _PAIR_STEP = 64, 4  # cells whose coherence is compared with that of so many merged
_COHERENCE = 0.03  # the least loss that counts


def finest_detail(values: Array, worth: float) -> Array:
    """At each of (cells, m, m), the fewest merged cells that differ from their neighbours."""
    count, m, _ = values.shape
    scales = np.full(count, np.inf)
    power, merged = diagonal(values).copy(), 1
    while True:
        uneven = _spreads(power) > _chance_spread(min(_BLOCK, len(power)), merged * worth)
        _mark(scales, uneven, _BLOCK * merged, merged)
        if len(power) % 2 or len(power) <= _BLOCK:
            break
        power, merged = merge(power, 2), 2 * merged
    merged, finer = 1, None
    while m > 1 and len(values) % _PAIR_STEP == 0 and len(values) >= _PAIR_BLOCK:
        values, merged = merge(values, _PAIR_STEP), _PAIR_STEP * merged
        coherence = _coherence(values, merged * worth, _PAIR_BLOCK)
        if finer is not None:
            lost = finer - _coherence(values, merged * worth, _PAIR_BLOCK // _PAIR_STEP)
            # The coherence of n values scatters by at most 0.55 / sqrt(n).
            limit = _COHERENCE + _SIGMAS * 0.55 / np.sqrt(merged / _PAIR_STEP * worth * _PAIR_BLOCK)
            _mark(
                scales,
                lost.max(axis=(1, 2)) > limit,
                merged * _PAIR_BLOCK // _PAIR_STEP,
                merged // _PAIR_STEP**2 or 1,
            )
        finer = coherence
    return scales


def _mark(scales: Array, flags: Array, length: int, scale: int) -> None:
    if flags.any():
        flagged = np.repeat(flags, length)[: len(scales)]
        scales[flagged] = np.minimum(scales[flagged], scale)


@lru_cache(256)
def _chance_spread(size: int, worth: float) -> float:
    """Bartlett's test for so many powers. Those worth less than 1 are not independent."""
    values = max(worth, 1.0)
    mean = digamma(size * values) - np.log(size) - digamma(values)
    variance = (polygamma(1, values) / size - polygamma(1, size * values)) / min(worth, 1.0)
    return float(mean + (_SIGMAS + 1) * np.sqrt(variance))  # its tail is longer than a normal one


@kernel
def _spreads(power: Array) -> Array:
    """The log of the arithmetic over the geometric mean in each block: the most of any channel."""
    spreads = np.zeros(-(-len(power) // _BLOCK))
    for block in range(len(spreads)):
        stop = min((block + 1) * _BLOCK, len(power))
        part = power[max(stop - _BLOCK, 0) : stop]
        for c in range(power.shape[1]):
            mean, product = 0.0, 1.0
            for k in range(len(part)):
                mean += part[k, c] / len(part)
            for k in range(len(part)):
                product *= part[k, c] / mean
            spreads[block] = max(spreads[block], -np.log(product + 1e-300) / len(part))
    return spreads


@kernel
def _coherence(values: Array, worth: float, block: int) -> Array:
    """Each pair's mean over each block of cells, less what chance gives."""
    m = values.shape[1]
    means = np.zeros((-(-len(values) // block), m, m))
    for k in range(len(values)):
        count = min(block, len(values) - k // block * block)
        for i in range(m):
            for j in range(i):
                value = values[k, i, j]
                share = (value.real**2 + value.imag**2) / (
                    values[k, i, i].real * values[k, j, j].real
                )
                means[k // block, i, j] += (share - 1 / worth) / count
    return means
