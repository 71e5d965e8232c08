"""A tone that wanders is one peak, however many crests it leaves.

Its band is transformed back into a series in time. A tone keeps its level there while its phase
strays. A mode's level is as random as noise, and two tones beat as much as their phase strays.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from streamspec.fourier.periodogram import Periodogram
from streamspec.numerics.linalg import Array, norm
from streamspec.numerics.series import wrapped
from streamspec.peaks.line import Line
from streamspec.peaks.remainder import series_power
from streamspec.peaks.resonance import steepest_tilt

_REACH = 48  # Fourier cells or half-widths on each side, in which its band is sought
_OVER, _UNDER = 3.0, 1e-3  # the band ends so far over the floor, or under its summit
_VALLEY = 10.0  # under both of its sides
_OWN = 3.0  # spreads, within which other crests are its own
_WIDEST = 0.05  # of its frequency; a wider one is a sweep, or harmonics
_BRIDGED = 4  # cells
_LEVEL = 0.2  # the variance of its power over the squared mean: 0 for a tone, and 1 for noise
_STRAYS = 8.0  # the variance of its phase over that of its amplitude


def merged(lines: list[Line], periodogram: Periodogram, rest: Periodogram) -> list[Line]:
    """With each wandering tone as one line that has a `spread`. `rest` has no steady tones."""
    if periodogram.frames is None or not lines:
        return lines
    size, cell = periodogram.window.size, periodogram.cell
    positions = np.array([line.position for line in lines])
    is_left, found = np.ones(len(lines), bool), []
    for k in np.argsort([-norm(line.shape) for line in lines]).tolist():
        line = lines[k]
        if not is_left[k]:
            continue
        apart = wrapped(positions - line.position, size)
        is_alone = line.source is None and np.sum(np.abs(apart) < _BRIDGED * cell) == 1
        if not (is_alone or line.is_finished) and (
            wandering := _wandering(line, periodogram, rest)
        ):
            tone, (low, high) = wandering
            is_inside = (low <= line.position + apart) & (line.position + apart <= high)
            if is_left[is_inside].all():  # or it has only found a louder line again
                is_left, line = is_left & ~is_inside, tone
        is_left[k] = False
        found.append(line)
    return found


def _wandering(
    line: Line, periodogram: Periodogram, rest: Periodogram
) -> tuple[Line, tuple[float, float]] | None:
    rows, window, cell = periodogram.rows, periodogram.window, periodogram.cell
    if line.width > len(rows) / _REACH / 4:
        return None
    bins = periodogram.around(line.position, _REACH * max(line.width, 4 * cell))
    filter = line.source.filter if line.source else line.shape.conj() / norm(line.shape)
    power = series_power(rows, filter, bins[0], len(bins), 1)
    floor = np.partition(power, len(power) // 4)[len(power) // 4] / np.log(4 / 3)
    bridge = round(max(_BRIDGED * cell, line.width))
    smooth = np.convolve(power, np.ones(bridge) / bridge, "same")
    at = int(np.clip(line.position - bins[0], 0, len(bins) - 1))
    least = max(_OVER * floor, _UNDER * smooth[at])
    low, high = at - _extent(smooth[at::-1], least), at + _extent(smooth[at:], least)
    if not low < at < high:
        return None
    low, high = max(low - bridge, 0), min(high + bridge, len(bins))
    values, power = rows[bins[low:high] % len(rows), 0], power[low:high]
    noise = floor * len(power) / power.sum()
    left = series_power(rest.rows, filter, bins[low], 1, len(power))[0]
    if noise > 0.5 or left < _OVER * floor:  # too weak to tell, or steady tones leave only noise
        return None
    count = fft.next_fast_len(4 * len(power))
    series = np.roll(fft.ifft(values @ filter, count), round(count * window.centre / window.size))
    times = np.arange(count) * window.size // count
    weights = np.where(times < len(window.values), window.values.take(times, mode="clip"), 0)
    is_seen = weights > weights.max() / 3
    series = series[is_seen] / weights[is_seen]
    levels = np.abs(series) ** 2
    # What the noise alone would add to either variance is taken off.
    swing = (levels.var() / levels.mean() ** 2 - noise * (2 - noise)) / (1 - noise) ** 2
    if swing > _LEVEL:
        return None
    phases, times = np.unwrap(np.angle(series)), times[is_seen]
    strays = np.var(phases - np.polyval(np.polyfit(times, phases, 1), times)) - noise / 2
    if strays < _STRAYS * max(swing, noise / 4) / 4:
        return None
    x, excess = bins[low:high] + 0.5, power - floor
    centre = float(x @ excess / excess.sum())
    turns = np.angle(series[1:] * series[:-1].conj())[np.diff(times) <= window.size // count + 1]
    spread = min(
        ((x - centre) ** 2 @ excess) / excess.sum(), turns.var() * (count / 2 / np.pi) ** 2
    )
    spread = float(np.sqrt(max(spread, 0.0)))
    if spread * steepest_tilt(periodogram, centre) > 2 * _WIDEST:
        return None
    source = values @ filter
    shape = source.conj() @ values / np.sqrt(power.sum() * window.size) * np.sqrt(1 - noise)
    error = max(line.position_error if line.source is None else 0, spread / 2, 1e-9)
    own = _OWN * spread + 2 * cell
    tone = replace(line, position=centre, width=0.0, shape=shape, spread=spread)
    return replace(tone, position_error=error, width_error=error), (centre - own, centre + own)


def _extent(side: Array, least: float) -> int:
    """How far it runs from the line: until it is so low, or to a valley before another line."""
    side = side[: int(np.argmax(side < least))]
    summits = np.minimum(np.maximum.accumulate(side), np.maximum.accumulate(side[::-1])[::-1])
    if np.any(is_valley := _VALLEY * side < summits):
        return int(np.argmin(side[: np.argmax(side * (np.cumsum(is_valley) > 0)) + 1]))
    return len(side)
