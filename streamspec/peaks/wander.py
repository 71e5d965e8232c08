"""A tone that wanders is one peak, however many crests it leaves.

Its band is transformed back into a series in time. A tone keeps its level there while its phase
strays. A mode's level is as random as noise, and two tones beat as much as their phase strays.
"""

import math
from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np
from scipy import fft

from streamspec.fourier.periodogram import Periodogram
from streamspec.fourier.window import Window
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array, norm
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


class _Band(NamedTuple):
    """The bins that a line fills, with their power in its filter and the floor under that."""

    bins: Array
    filter: Array
    power: Array
    floor: float


class _Moments:
    """Of a band's series of `count` points, those where the window has weight."""

    def __init__(self, window: Window, count: int) -> None:
        times = np.arange(count) * window.size // count
        weights = np.where(times < len(window.values), window.values.take(times, mode="clip"), 0)
        seen = np.flatnonzero(weights > weights.max() / 3)
        self.gains, times = 1 / weights[seen], times[seen]
        self.points = (seen - round(count * window.centre / window.size)) % count
        self.is_step = times[1:] - times[:-1] <= window.size // count + 1  # and not over a gap
        ramp = times - times.sum() / max(len(times), 1)
        self.ramp = ramp / max(norm(ramp), 1e-300)


def merged(lines: list[Line], periodogram: Periodogram, rest: Periodogram) -> list[Line]:
    """With each wandering tone as one line that has a `spread`. `rest` has no steady tones."""
    if periodogram.frames is None or not lines:
        return lines
    size, reach = periodogram.window.size, _BRIDGED * periodogram.cell
    # Each line is listed on two turns of the circle, so that no range needs wrapping.
    places = np.add.outer([0, size], [line.position % size for line in lines]).ravel()
    order = np.argsort(places, kind="stable")
    ordered: list[float] = places[order].tolist()
    owners: list[int] = (order % len(lines)).tolist()

    def between(low: float, high: float) -> list[int]:
        low, high = low % size, low % size + high - low
        return owners[bisect_left(ordered, low) : bisect_right(ordered, high)]

    is_left, found, moments = [True] * len(lines), [], dict[int, _Moments]()
    for k in np.argsort(-np.linalg.norm([line.shape for line in lines], axis=1)).tolist():
        line = lines[k]
        if not is_left[k]:
            continue
        is_alone = line.source is None and {k} == set(
            between(line.position - reach, line.position + reach)
        )
        band = None if is_alone or line.is_finished else _band(line, periodogram, rest)
        if band and (tone := _wandering(line, band, periodogram, moments)):
            own = _OWN * tone.spread + 2 * periodogram.cell
            inside = between(tone.position - own, tone.position + own)
            if all(is_left[j] for j in inside):  # or it has only found a louder line again
                line = tone
                for j in inside:
                    is_left[j] = False
        is_left[k] = False
        found.append(line)
    return found


def _band(line: Line, periodogram: Periodogram, rest: Periodogram) -> _Band | None:
    """None if it has no ends, or if steady tones leave only noise."""
    rows, cell = periodogram.rows, periodogram.cell
    if line.width > len(rows) / _REACH / 4:
        return None
    bins = periodogram.around(line.position, _REACH * max(line.width, 4 * cell))
    filter = line.source.filter if line.source else line.shape.conj() / norm(line.shape)
    first, count = bins.item(0), len(bins)
    power = series_power(rows, filter, first, count, 1)
    ranked = power.copy()
    ranked.partition(count // 4)
    floor = ranked.item(count // 4) / math.log(4 / 3)
    bridge = round(max(_BRIDGED * cell, line.width))
    at = int(min(max(line.position - first, 0), count - 1))
    low, high = (
        at - _extent(power, at, -1, bridge, floor),
        at + _extent(power, at, 1, bridge, floor),
    )
    if not low < at < high:
        return None
    low, high = max(low - bridge, 0), min(high + bridge, count)
    if series_power(rest.rows, filter, first + low, 1, high - low).item() < _OVER * floor:
        return None
    return _Band(bins[low:high], filter, power[low:high], floor)


def _wandering(
    line: Line, band: _Band, periodogram: Periodogram, known: dict[int, _Moments]
) -> Line | None:
    """The line as a tone that wanders, if it is one. The `known` moments are added to."""
    window, energy = periodogram.window, float(band.power.sum())
    if (noise := band.floor * len(band.bins) / energy) > 0.5:  # too weak to tell
        return None
    count = fft.next_fast_len(4 * len(band.bins))
    moments = known.get(count) or known.setdefault(count, _Moments(window, count))
    if len(moments.points) < 2:
        return None
    values = periodogram.rows.take(band.bins, axis=0, mode="wrap")[:, 0]
    source = values @ band.filter
    series = np.fft.ifft(source, count)[moments.points] * moments.gains
    levels = np.abs(series) ** 2
    scatter = len(levels) * float(levels @ levels) / max(norm(series) ** 4, 1e-300) - 1
    # What the noise alone would add to either variance is taken off.
    swing = (scatter - noise * (2 - noise)) / (1 - noise) ** 2
    if swing > _LEVEL:
        return None
    turns, phases = np.angle(series[1:] * series[:-1].conj()), np.zeros(len(series))
    turns.cumsum(out=phases[1:])
    strays = _variance(phases) - float(phases @ moments.ramp) ** 2 / len(phases) - noise / 2
    if strays < _STRAYS * max(swing, noise / 4) / 4:
        return None
    x, excess = band.bins + 0.5, (band.power - band.floor) / (energy * (1 - noise))
    centre = float(x @ excess)
    by_phase = _variance(turns[moments.is_step]) * (count / 2 / math.pi) ** 2
    spread = math.sqrt(max(min(float((x - centre) ** 2 @ excess), by_phase), 0.0))
    if spread * steepest_tilt(periodogram, centre) > 2 * _WIDEST:
        return None
    shape = source.conj() @ values * math.sqrt((1 - noise) / (energy * window.size))
    error = max(line.position_error if line.source is None else 0, spread / 2, 1e-9)
    return Line(centre, 0.0, error, error, shape, line.amplitude, line.source, spread=spread)


def _variance(values: Array) -> float:
    """Several times faster than `var` for a few. It is infinite for none."""
    if not len(values):
        return math.inf
    offsets = values - values.sum() / len(values)
    return float(offsets @ offsets) / len(values)


@kernel
def _extent(power: Array, at: int, side: int, bridge: int, floor: float) -> int:
    """How far the power, averaged over `bridge` bins, runs from a line to one side (-1 or 1).

    It runs until it is low, or to the lowest point before another line beyond a valley. The answer
    is 0 if it is never low.
    """
    first, total = at - bridge // 2, 0.0
    for k in range(max(first, 0), min(first + bridge, len(power))):
        total += power[k]
    least = max(_OVER * floor * bridge, _UNDER * total)
    summit, valley, beyond, lowest, lowest_at, end = 0.0, np.inf, 0.0, np.inf, 0, -1
    for step in range(at + 1 if side < 0 else len(power) - at):
        if total < least:
            return step if end < 0 else end
        if total < lowest:
            lowest, lowest_at = total, step
        if total > max(_VALLEY * valley, beyond):
            beyond, end = total, lowest_at
        if _VALLEY * total < summit:
            valley = min(valley, total)
        summit = max(summit, total)
        lower = first + side * step - (side < 0)  # of the two bins that enter and leave the sum
        if 0 <= lower < len(power):
            total -= side * power[lower]
        if 0 <= lower + bridge < len(power):
            total += side * power[lower + bridge]
    return 0
