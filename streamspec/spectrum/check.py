"""The check of a spectrum against the data that it came from, cross-spectra included.

A band misfits if its power, or its coherence, is off by more than matters and more than chance.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainccinv, gammaincinv

from streamspec.fourier.cells import Cells, diagonal, merge
from streamspec.fourier.periodogram import FLOOR
from streamspec.model.axis import Axis
from streamspec.model.health import Note
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array

_CHANCE = 1e-3  # that a spectrum which fits gets a note
_POWER = 2.0  # a factor that matters
_COHERENCE = 0.15  # and a squared error in coherency that does
_ROUNDING = 1e3 * FLOOR  # a density so low is the floor, and not the data
_BANDS = 16  # in which cross-spectra are judged
_MOST_NOTES = 3  # of each kind
_FEWEST_VALUES = 8


@dataclass(frozen=True)
class _Misfit:
    start: int
    stop: int
    size: float  # decibels of the data over the model, or the error in coherence
    channels: tuple[int, ...]


def misfits(cells: Cells, model: Array, axis: Axis, channels: Array, advice: str) -> list[Note]:
    """For the model's mean in each cell. `channels` are the positions of the cells' in the feed."""
    hertz = cells.edges(len(cells)) * axis.rate / (2 * np.pi)
    inside = (hertz[1:] > axis.band[0]) & (hertz[:-1] < axis.band[1])
    # A line may lie anywhere in its cell, and the taper spreads it into the next.
    power = diagonal(model)
    power = np.concatenate([power[:1], power, power[-1:]])
    high, low = (
        bound(bound(power[:-2], power[1:-1]), power[2:]) for bound in (np.maximum, np.minimum)
    )
    notes = []
    for kind in (
        _powers(cells, low, high, inside),
        _coherences(cells, model, high, inside, _COHERENCE),
    ):
        for misfit in _worst(kind):
            band = (
                max(float(hertz[misfit.start]), axis.band[0]),
                min(float(hertz[misfit.stop]), axis.band[1]),
            )
            named = [int(channels[k]) for k in misfit.channels]
            text = f"From {band[0]:.5g} to {band[1]:.5g} Hz {_described(misfit, named)}. {advice}"
            notes.append(Note("misfit", text, named[0] if len(named) == 1 else None, band))
    return notes


def misfit_pairs(cells: Cells, model: Array) -> list[tuple[int, ...]]:
    """Those whose cross-spectra are furthest off, with no channel in two."""
    found = _coherences(cells, model, diagonal(model), np.ones(len(cells), bool), _COHERENCE / 10)
    pairs: list[tuple[int, ...]] = []
    for misfit in sorted(found, key=lambda misfit: -misfit.size):
        if all(channel not in pair for pair in pairs for channel in misfit.channels):
            pairs.append(misfit.channels)
    return pairs


def total_power(data: Array, model: Array, axis: Axis, channels: Array) -> list[Note]:
    """From each channel's variance in the frames themselves, and in the model."""
    decibels = 10 * np.log10((model + FLOOR) / (data + FLOOR))
    if abs(decibels[worst := int(np.abs(decibels).argmax())]) < 10 * np.log10(_POWER):
        return []
    (low, high), channel = axis.band, int(channels[worst])
    side, cause = "more", "Close tones that cancel over the record do this, and so does a trend."
    if decibels[worst] < 0:
        side, cause = "less", "Most of it is a transient in the first or last frames, or by a gap."
    text = (
        f"From {low:.5g} to {high:.5g} Hz the density holds {abs(decibels[worst]):.0f} dB {side} "
        f"power than channel {channel} does. {cause} A longer or steadier record would help."
    )
    return [Note("misfit", text, channel, (float(low), float(high)))]


def _described(misfit: _Misfit, named: list[int]) -> str:
    if len(named) == 2:
        return (
            f"the cross-spectrum of channels {named[0]} and {named[1]} misses a coherence of "
            f"{min(misfit.size, 1):.1f} that is in the data, as a long delay between them would"
        )
    side = "under" if misfit.size > 0 else "over"
    return (
        f"the density is up to {abs(misfit.size):.0f} dB {side} the data's, in channel {named[0]}"
    )


def _powers(cells: Cells, low: Array, high: Array, inside: Array) -> list[_Misfit]:
    power, found = diagonal(cells.values).copy(), []
    above, below, chance = power / high, (power + _ROUNDING) / low, _CHANCE / (4 * power.size)
    scales = _scales(len(cells))
    values = np.maximum(np.array(scales) * cells.worth, 1.0)
    highest, lowest = gammainccinv(values, chance) / values, gammaincinv(values, chance) / values
    for merged, *limits in zip(scales, highest, lowest, strict=True):
        if merged > 1:
            above, below = merge(above, 2), merge(below, 2)
        if above.max() <= _POWER * limits[0] and below.min() >= limits[1] / _POWER:
            continue
        wrong = np.where(
            above > _POWER * limits[0], above, np.where(below < limits[1] / _POWER, below, 1)
        )
        decibels = 10 * np.log10(wrong) * (merge(inside * 1.0, merged) > 0.5)[:, None]
        for box in np.flatnonzero(decibels.any(axis=1)).tolist():
            channel = int(np.abs(decibels[box]).argmax())
            found.append(
                _Misfit(box * merged, (box + 1) * merged, decibels[box, channel], (channel,))
            )
    return found


def _coherences(
    cells: Cells, model: Array, high: Array, inside: Array, least: float
) -> list[_Misfit]:
    """An error that turns with frequency cancels in a mean, so neighbours' products are used."""
    m, found = cells.channels, []
    if m == 1:
        return []
    level = np.sqrt(np.maximum(high, diagonal(cells.values) / _FEWEST_VALUES))
    # Cells this far apart are independent, so the mean of their product is zero by chance.
    apart = int(np.ceil(2 / cells.worth)) if cells.worth < 2 else 1
    weights = (inside[apart:] & inside[:-apart])[:, None] / (level[apart:] * level[:-apart])
    bands = min(_BANDS, len(weights) // _FEWEST_VALUES)
    edges = np.unique(np.linspace(0, len(weights), bands + 1).astype(int))
    sums, counts = np.zeros((3, len(edges) - 1, m, m)), np.diff(edges)[:, None]
    data, model = (np.ascontiguousarray(table, complex) for table in (cells.values, model))
    _add_turns(sums, data, model, np.ascontiguousarray(weights), edges, apart)
    rows, columns = np.triu_indices(m, 1)
    real, imaginary, squares = sums[:, :, rows, columns] / counts
    sizes, scatter = np.hypot(real, imaginary), squares / (counts * min(cells.worth, 1))
    sizes *= sizes**2 > 2 * scatter * np.log(_BANDS * len(rows) / _CHANCE)
    for band in np.flatnonzero((sizes > least).any(axis=1)):
        start, stop, own = edges[band], edges[band + 1] + apart, sizes[band]
        for pair in np.argsort(-own)[: min(np.sum(own > least), m)]:
            found.append(_Misfit(start, stop, own[pair], (rows[pair], columns[pair])))
    return found


@kernel
def _add_turns(
    sums: Array, data: Array, model: Array, weights: Array, edges: Array, apart: int
) -> None:
    """For each band and pair: the real and imaginary parts of the products, and their squares."""
    m = data.shape[1]
    for band in range(len(edges) - 1):
        for k in range(edges[band], edges[band + 1]):
            for i in range(m):
                for j in range(i + 1, m):
                    a, b = (
                        data[k + apart, i, j] - model[k + apart, i, j],
                        data[k, i, j] - model[k, i, j],
                    )
                    weight = weights[k, i] * weights[k, j]
                    re = weight * (a.real * b.real + a.imag * b.imag)
                    im = weight * (a.imag * b.real - a.real * b.imag)
                    sums[0, band, i, j] += re
                    sums[1, band, i, j] += im
                    sums[2, band, i, j] += re * re + im * im


def _scales(count: int) -> list[int]:
    return [2**k for k in range(count.bit_length()) if count % 2**k == 0 and count >= 4 * 2**k]


def _worst(found: list[_Misfit]) -> list[_Misfit]:
    """Those that touch are joined, and then the nearest, until few enough are left to read."""
    if not found:
        return []
    found = sorted(found, key=lambda misfit: misfit.start)
    reached = np.maximum.accumulate([misfit.stop for misfit in found])
    spaces = np.array([misfit.start for misfit in found[1:]]) - reached[:-1]
    cuts = [k + 1 for k in sorted(np.argsort(-spaces)[: _MOST_NOTES - 1]) if spaces[k] > 0]
    joined = []
    for first, last in zip([0, *cuts], [*cuts, len(found)], strict=True):
        worst = max(found[first:last], key=lambda misfit: abs(misfit.size))
        joined.append(
            _Misfit(found[first].start, int(reached[last - 1]), worst.size, worst.channels)
        )
    return joined
