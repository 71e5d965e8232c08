"""A mode in several channels: one source with a resonance, among others that are level there.

The likelihood is raised by turns in the resonance and in the filter that picks the source out, as
in independent vector extraction. So close modes are told apart by their shapes, and the cost of a
mode does not depend on how many others there are.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamspec.fourier.periodogram import Periodogram, stretch
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array
from streamspec.peaks import resonance
from streamspec.peaks.contrast import LEAST_HEIGHT, beyond_chance
from streamspec.peaks.line import Line, Source
from streamspec.peaks.remainder import series_power
from streamspec.peaks.resonance import Resonance, outlying
from streamspec.peaks.scoring import (
    BACKGROUND_RANGE,
    KNOWN,
    LINE,
    LINE_RANGE,
    MODEL,
    NARROWEST,
    POWER,
    WEIGHTS,
    X,
    sloped,
)
from streamspec.peaks.series import Series
from streamspec.peaks.steering import DIRECTIONS, Steering

LEAST_REACH = 24  # Fourier cells on each side of a line, in which it is fitted
_REACH = 8  # half-widths, likewise
_WIDER = 3  # the factor by which the last fit tries to reach further
_CELLS = 64  # bins are merged into at least so many
_TURNS, _STEERINGS = 4, 2
_SAME_FILTER = 0.9


def span_for(
    periodogram: Periodogram, centre: float, width: float, wider: float = 1
) -> tuple[int, int]:
    """The first of the bins on which a line is fitted, and their number."""
    return periodogram.span(centre, wider * max(LEAST_REACH * periodogram.cell, _REACH * width))


def bins_for(periodogram: Periodogram, centre: float, width: float, wider: float = 1) -> Array:
    first, count = span_for(periodogram, centre, width, wider)
    return np.arange(first, first + count)


def moved(source: Source, fit: Resonance) -> Source:
    """The same source with another resonance."""
    return Source(
        fit, source.filter, source.pattern, source.core, source.freedom, source.is_expected
    )


class _Fit(NamedTuple):
    """A resonance on cells of so many bins from `first`."""

    resonance: Resonance
    first: int
    cell: int
    curves: Array


def extracted(series: Series, whitener: Array, start: Source) -> list[Source]:
    """The source nearest `start`: with its filter steered, and then as it was."""
    core, freedom, is_expected = start.core, start.freedom, start.is_expected
    fit = _settled(series, start.filter, start.resonance, core)
    if not series.others:
        fit = _whole_hump(series, start, fit)
    steering = _steering(series, start.filter, fit)
    source = Source(fit.resonance, start.filter, steering.pattern, core, freedom, is_expected)
    steered, freedom = source, max(freedom, min(len(whitener), DIRECTIONS) - 1)
    for _ in range((_STEERINGS - bool(start.resonance.height)) * (len(whitener) > 1)):
        before, filter = steered.filter, steering.steered(whitener)
        fit = _settled(series, filter, Resonance(*fit.resonance[:2]), core)
        steering = _steering(series, filter, fit)
        steered = Source(fit.resonance, filter, steering.pattern, core, freedom, is_expected)
        if abs(np.vdot(before, filter)) ** 2 > _SAME_FILTER:
            break
    return [source] if steered is source else [steered, source]


def widened(series: Series, source: Source) -> Source:
    """Fitted on more bins, to pin the background down, if they agree with the fewer (Lepski)."""
    periodogram, near, filter, core = (
        series.periodogram,
        source.resonance,
        source.filter,
        source.core,
    )
    # Past a third of its frequency, a mode's skirts depend on what the sensor measures.
    room = 2 / 3 / resonance.steepest_tilt(periodogram, near.centre)
    if (wider := min(_WIDER, room / max(LEAST_REACH * periodogram.cell, _REACH * near.width))) <= 1:
        return source
    far = _fitted(series, filter, near, core, wider).resonance
    if far.width > near.width and LEAST_HEIGHT * far.level < near.level:
        # The background of the fewer bins may have been the mode's own skirts.
        broad = _settled(series, filter, far, core)
        wide = _fitted(series, filter, broad.resonance, core, wider).resonance
        own = _fitted(series, filter, near, core)
        if not _is_better(periodogram, own, wide):
            return replace(source, resonance=wide, pattern=_steering(series, filter, broad).pattern)
    shift, growth = far.centre - near.centre, far.width - near.width
    if abs(shift) > 2 * near.centre_error or abs(growth) > 2 * near.width_error:
        return source
    errors = math.hypot(far.centre_error, shift / 2), math.hypot(far.width_error, growth / 2)
    return moved(source, Resonance(*far[:6], *errors))


def as_line(series: Series, source: Source) -> Line:
    """Its power is its share of the data, so that it is right whatever the line's true shape."""
    periodogram, fit, (low, high) = series.periodogram, source.resonance, source.core
    first, count = span_for(periodogram, fit.centre, max(fit.width, (high - low) / _REACH))
    curves, window = series.curves(source.filter, first, count, 1), periodogram.window
    reach = 2 * max(fit.width, periodogram.cell)
    own = float(min(low, fit.centre - reach)), float(max(high, fit.centre + reach))
    total = _share(np.fromiter(fit, float, len(fit)), curves, *own, periodogram.worth)
    below, above = (fit.centre - first) / fit.width, (first + count - fit.centre) / fit.width
    total += fit.height * fit.width * (np.pi - math.atan(below) - math.atan(above))
    if window.has_gaps:  # they scatter part of it further off
        total /= stretch(window.leakage, first - round(fit.centre), count).sum()
    blur = window.resolution / (2 * np.pi)  # the half-width that the record's ends add
    # A line is known no better than it would be with no noise at all.
    least = math.sqrt(blur * max(fit.width, blur) / periodogram.averages)
    errors = (
        max(fit.centre_error, least),
        max(fit.width_error, least) * (1 + fit.width_error / max(fit.width, blur)),
    )
    width = max(fit.width - blur / (1 + 3 * blur * fit.width / window.resolution**2), least * blur)
    found = Line(
        fit.centre, width, *errors, source.pattern * math.sqrt(total / window.size), None, source
    )
    if periodogram.frames is None and fit.width < periodogram.cell:
        return _from_moments(
            periodogram, curves[X], np.maximum(curves[LINE], 1e-300), fit.level, found
        )
    return found


def _settled(series: Series, filter: Array, start: Resonance, core: tuple[float, float]) -> _Fit:
    """Fitted again until the bins suit its width."""
    least = LEAST_REACH * series.periodogram.cell / _REACH
    for _ in range(_TURNS):
        fit = _fitted(series, filter, start, core)
        if 0.75 < max(fit.resonance.width, least) / max(start.width, least) < 1.33:
            break
        start = fit.resonance
    return fit


def _whole_hump(series: Series, source: Source, fit: _Fit) -> _Fit:
    """The broader resonance that it stands on, if it is only a chance crest of that."""
    periodogram, narrow, filter = series.periodogram, fit.resonance, source.filter
    first, count = span_for(periodogram, narrow.centre, narrow.width, _WIDER)
    cell = count // _REACH
    for end in (first, first + (_REACH - 1) * cell):
        if LEAST_HEIGHT * series_power(series.rows, filter, end, 1, cell)[0] > narrow.level:
            return fit
    start = Resonance(narrow.centre, _WIDER * max(narrow.width, periodogram.cell))
    broad = _settled(series, filter, start, source.core)
    if broad.resonance.width < narrow.width:
        return fit
    return fit if _is_better(periodogram, fit, broad.resonance) else broad


def _is_better(periodogram: Periodogram, fit: _Fit, other: Resonance) -> bool:
    """Whether the fit is better on its own bins than the other resonance, beyond chance."""
    x, power, known, model = (fit.curves[row] for row in (X, POWER, KNOWN, MODEL))
    ratios = power / (other.total(x) + known), power / model
    loss, own_loss = (fit.curves[WEIGHTS].dot(ratio - np.log(ratio)) for ratio in ratios)
    gain = (loss - own_loss) * fit.cell * periodogram.worth
    return bool(gain > beyond_chance(1, len(periodogram.rows)))


def _fitted(
    series: Series, filter: Array, start: Resonance, core: tuple[float, float], wider: float = 1
) -> _Fit:
    periodogram, centre, width = series.periodogram, start.centre, start.width
    first, count = span_for(periodogram, centre, width, wider)
    cell = max(1, min(count // _CELLS, int(width / 3)))
    curves = series.curves(filter, first, count // cell, cell)
    worth, tilt = cell * periodogram.worth, resonance.steepest_tilt(periodogram, centre)
    return _Fit(resonance.fitted_to(start, curves, worth, core, tilt), first, cell, curves)


def _steering(series: Series, filter: Array, fit: _Fit) -> Steering:
    return Steering(series.rows, filter, fit.first, fit.cell, fit.curves)


def _from_moments(
    periodogram: Periodogram, x: Array, shares: Array, level: float, line: Line
) -> Line:
    """A line narrower than the segments resolve has their kernel's shape, and not a resonance's."""
    window, reach = periodogram.window, 3 * periodogram.cell
    near = np.abs(x - line.position) <= reach
    x, shares = x[near], shares[near]
    centre, noise = float(x @ shares / shares.sum()), level / shares.sum()
    blur = np.sum(np.diff(window.values) ** 2) * (window.size / (2 * np.pi)) ** 2
    spread = (x - centre) ** 2 @ shares / shares.sum() - blur
    width = max(float(spread), noise) * np.pi / (2 * reach)  # of a resonance cut off at the reach
    variance = 2 * min(blur, reach**2) * noise + reach**3 * noise**2 + width / 4
    error = float(np.sqrt(variance / periodogram.worth))
    return replace(
        line,
        position=centre,
        width=width,
        position_error=error,
        width_error=max(error, NARROWEST),
    )


@kernel
def _share(fit: Array, curves: Array, low: float, high: float, worth: float) -> float:
    """A resonance's share of each power goes into the curves as its line, and the sum is returned.

    Between `low` and `high` it has all that is over the rest of the model, if that is anything.
    """
    centre, width, height, level, tilt, slope = fit[0], fit[1], fit[2], fit[3], fit[4], fit[5]
    excess, total, most = 0.0, 0.0, outlying(worth)
    for k in range(curves.shape[1]):
        offset, power = curves[X, k] - centre, curves[POWER, k]
        line = height * sloped(tilt * offset, LINE_RANGE) / (1 + offset * offset / (width * width))
        rest = curves[KNOWN, k] + level * sloped(slope * offset, BACKGROUND_RANGE)
        curves[LINE, k], curves[KNOWN, k] = line * min(power / (line + rest), most), rest
        excess += power - rest if low <= curves[X, k] <= high else 0.0
    for k in range(curves.shape[1]):
        if excess > 0 and low <= curves[X, k] <= high:
            curves[LINE, k] = curves[POWER, k] - curves[KNOWN, k]
        total += curves[LINE, k]
    return total
