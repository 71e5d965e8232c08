"""How fine the data's detail is in each part of the band, so that no finer piece need be tried.

These tests need no model and cost one pass. A false alarm costs only time.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.special import digamma, polygamma

from streamspec.fourier.cells import coherences, diagonal, merge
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
    for merged, uneven in _uneven_blocks(diagonal(values), worth):
        if uneven.any():
            _mark(scales, np.asarray(uneven.any(axis=1)), _BLOCK * merged, merged)
    merged, finer = 1, None
    while m > 1 and len(values) % _PAIR_STEP == 0 and len(values) >= _PAIR_BLOCK:
        values, merged = merge(values, _PAIR_STEP), _PAIR_STEP * merged
        shares = coherences(values) - 1 / (merged * worth)  # less what chance gives
        coherence = _block_means(shares, _PAIR_BLOCK)
        if finer is not None:
            lost = finer - _block_means(shares, _PAIR_BLOCK // _PAIR_STEP)
            # The coherence of n values scatters by at most 0.55 / sqrt(n).
            limit = _COHERENCE + _SIGMAS * 0.55 / np.sqrt(merged / _PAIR_STEP * worth * _PAIR_BLOCK)
            _mark(
                scales,
                lost.max(axis=1) > limit,
                merged * _PAIR_BLOCK // _PAIR_STEP,
                merged // _PAIR_STEP**2 or 1,
            )
        finer = coherence
    return scales


def uneven_channels(power: Array, worth: float) -> Array:
    """Whether each column of (cells, m) has detail at any scale."""
    uneven = np.concatenate([flags for _, flags in _uneven_blocks(power, worth)])
    return np.asarray(uneven.any(axis=0))


def _uneven_blocks(power: Array, worth: float) -> Iterator[tuple[int, Array]]:
    """For each number of merged cells, (blocks, m) of whether their powers differ beyond chance.

    The measure is the logarithm of their arithmetic over their geometric mean.
    """
    power, merged = power.copy(), 1
    while True:
        size, ratios = min(_BLOCK, len(power)), np.empty((-(-len(power) // _BLOCK), power.shape[1]))
        _fill_ratios(ratios, power, size)
        yield merged, ratios < math.exp(-size * _chance_spread(size, merged * worth))
        if len(power) % 2 or len(power) <= _BLOCK:
            return
        power, merged = merge(power, 2), 2 * merged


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
def _fill_ratios(ratios: Array, power: Array, size: int) -> None:
    """The product of each block's powers over their mean. The last block ends with the cells."""
    for block in range(len(ratios)):
        first = max(min(block * size, len(power) - size), 0)
        for c in range(power.shape[1]):
            total, product = 0.0, 1.0
            for k in range(size):
                total += power[first + k, c]
            share = size / total
            for k in range(size):
                product *= power[first + k, c] * share
            ratios[block, c] = product


def _block_means(values: Array, block: int) -> Array:
    """The last block may be short."""
    whole = len(values) - len(values) % block
    means = [merge(values[:whole], block)] if whole else []
    if whole < len(values):
        means.append(merge(values[whole:], len(values) - whole))
    return np.concatenate(means)
