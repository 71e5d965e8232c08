"""Places where a bank pole might help. The regression decides which of them do."""

from itertools import zip_longest

import numpy as np
from scipy import fft
from scipy.special import gammainccinv

from streamspec.model.layout import Layout
from streamspec.numerics.linalg import Array

_FALSE_ALARMS = 0.1
_NEIGHBOURS = 40  # frequencies that set the level around a line
_LOOKED_AT = 512
_SHARP = 0.5  # a pole's width, times the bank's delay at its angle
_BEHIND = 4.0  # a bank pole as narrow as a resonance would split it in two
_WIDTH_RATIO = 5.0
_WIDEST_LINE = 0.05
_APART = 0.5  # in the hyperbolic distance of the disc: about one width
_LONGEST_DELAY = 0.6


def from_residuals(
    residuals: Array, weights: Array, layout: Layout, narrowest: float
) -> list[complex]:
    """Lines that the model has missed: where its residuals are not white, at any scale."""
    length, m = residuals.shape
    size = fft.next_fast_len(2 * length)
    power = np.zeros(size)
    for channel in residuals.T:
        power += np.abs(fft.fft(weights * channel, size)) ** 2
    if not power.any():
        return []
    frames = (weights**2).sum() ** 2 / (weights**4).sum()  # the independent frequencies
    power /= power.mean()
    power /= _local_level(power, round(_NEIGHBOURS * size / frames), m)
    totals = np.cumsum(np.concatenate([[0], power, power]))
    found = []
    cells = 1.0  # independent frequencies averaged
    while cells < frames / 8:
        width = max(narrowest, np.pi * cells / frames)
        if width * layout.lags > 2:  # the lags can follow anything this broad
            break
        span = max(1, round((cells - 1) * size / frames))
        mean = np.roll(totals[span : span + size] - totals[:size], span // 2) / span
        limit = gammainccinv(m * cells, _FALSE_ALARMS * cells / frames) / (m * cells)
        summits = (mean > limit) & (mean >= np.roll(mean, 1)) & (mean > np.roll(mean, -1))
        where = np.flatnonzero(summits[: size // 2 + 1] if layout.real else summits)
        surprise = m * cells * (mean[where] - 1 - np.log(mean[where]))
        top = np.argsort(-surprise)[:_LOOKED_AT]
        found += [(surprise[k], 2 * np.pi * where[k] / size, width) for k in top]
        cells *= 4
    lines: list[complex] = []
    for _, angle, width in sorted(found, reverse=True)[: 2 * _LOOKED_AT]:
        pole = _pole(angle, width, layout.real)
        if not lines or np.abs(np.angle(np.array(lines) / pole)).min() > 0.7 * width:
            lines.append(pole)
    return lines


def sharp_poles(poles: Array, layout: Layout, frames: float, strength: float) -> Array:
    """The fitted poles that are lines, sharpest first. Noise reaches a `strength` of about 1."""
    poles = poles[(np.abs(poles) > 1 - _WIDEST_LINE) & ((poles.imag >= 0) | (not layout.real))]
    delays = layout.delay(np.angle(poles))
    bluntness = np.maximum(np.abs(np.log(np.abs(poles))) * delays, 1e-12)
    evidence = frames / delays * (1.5 - bluntness) ** 2 / (2 * bluntness)  # as for a peak
    lines = np.flatnonzero((bluntness < _SHARP) & (evidence > strength * (np.log(frames) + 3)))
    sharpest: Array = poles[lines[np.argsort(bluntness[lines])]]
    return sharpest


def from_poles(poles: Array, layout: Layout, narrowest: float) -> list[complex]:
    """For lines that the model holds, bank poles that might hold them better or more cheaply."""
    angles, widths = np.angle(poles), np.abs(np.log(np.abs(poles)))
    ladders = []
    for angle, width, delay in zip(angles, widths, layout.delay(angles), strict=True):
        low = max(narrowest, _BEHIND * width)
        high = max(low, min(1 / delay, 0.1))
        rungs = min(3, 1 + round(np.log(high / low) / np.log(_WIDTH_RATIO)))
        ladders.append([(angle, w) for w in np.geomspace(low, high, rungs)])
    # One pole for every line comes before a second for any.
    rungs_in_turn = (rung for rank in zip_longest(*ladders) for rung in rank if rung)
    return [_pole(angle, width, layout.real) for angle, width in rungs_in_turn]


def centred(layout: Layout, poles: Array) -> tuple[complex, ...]:
    """The layout's lines, with those around each sharp pole replaced by one at its angle."""
    lines = np.array(layout.lines)
    widths, spare, moved = -np.log(np.abs(lines)), np.zeros(len(lines), bool), []
    for angle in np.angle(poles):
        around = np.abs(np.angle(lines * np.exp(-1j * angle))) < 4 * widths
        if around.any():
            width = widths[around].min()
            spare |= around & (widths < 0.8 * _WIDTH_RATIO * width)
            moved.append(_pole(angle, width, layout.real))
    return admitted(Layout(0, (), layout.real), [*moved, *lines[~spare]], np.inf, len(lines))


def already_parted(pair: tuple[float, float], poles: Array) -> bool:
    """Whether the model has a pole of its own, far narrower than their spacing, at each tone."""
    distances = np.abs(poles - np.exp(1j * np.array(pair))[:, None])
    return bool(len(poles) and np.all(distances.min(axis=1) < (pair[1] - pair[0]) / 25))


def for_doublet(low: float, high: float, narrowest: float, real: bool) -> list[complex]:
    """Poles that part two tones. The closest pairs need the longer delay of a third."""
    middle, half = (low + high) / 2, (high - low) / 2
    if half > 1.2 * narrowest:
        return [_pole(angle, narrowest, real) for angle in (low, high)]
    outer = [
        _pole(middle + side * max(half, 0.6 * narrowest), 1.6 * narrowest, real) for side in (-1, 1)
    ]
    return [*outer, _pole(middle, narrowest, real)]


def admitted(layout: Layout, new: list[complex], frames: float, most: int) -> tuple[complex, ...]:
    """The layout's lines and, in order, the new ones that fit.

    One does not fit if it nearly repeats another, or if the bank would then ring at its angle for
    most of the record. Such a bank fits the noise there exactly, and learns nothing.
    """
    lines = list(layout.lines)
    for pole in new:
        others = np.array(lines)
        apart = np.all(np.abs(others - pole) > _APART * np.abs(1 - others.conj() * pole))
        if apart and len(lines) < most:
            trial = Layout(0, (*lines, pole), layout.real)
            if trial.delay(np.angle(np.array(trial.lines))).max() < _LONGEST_DELAY * frames:
                lines.append(pole)
    return tuple(lines)


def _local_level(power: Array, span: int, channels: int) -> Array:
    """The level around each frequency, where it is under 1.

    A few lags answer a weak line with a broad dip, which would hide what is left of the line.
    """
    starts = np.arange(0, len(power), max(1, span // 4))
    medians = np.median(power[(starts[:, None] + np.arange(span) - span // 2) % len(power)], axis=1)
    level = np.interp(np.arange(len(power)), starts, medians, period=len(power))
    # A median of so few is itself uncertain, so only a clear dip counts.
    clipped: Array = np.clip(1.25 * level * channels / gammainccinv(channels, 0.5), 0.1, 1)
    return clipped


def _pole(angle: float, width: float, real: bool) -> complex:
    if real:  # a pair must stay apart from its own mirror image
        angle = min(max(angle, width / 2), np.pi - width / 2)
    return complex(np.exp(1j * angle - width))
