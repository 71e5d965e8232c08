"""Whether what stands out is a line, and a new one."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import fdtri

from streamspec.fourier.periodogram import Periodogram, stretch
from streamspec.fourier.window import KERNEL_REACH
from streamspec.numerics.linalg import Array
from streamspec.numerics.series import wrapped
from streamspec.peaks.contrast import FALSE_ALARMS, LEAST_HEIGHT, Place, beyond_chance
from streamspec.peaks.line import Line, Source, skirts
from streamspec.peaks.remainder import Remainder, series_power
from streamspec.peaks.resonance import steepest_tilt
from streamspec.peaks.scoring import KNOWN, POWER, X
from streamspec.peaks.series import Series
from streamspec.peaks.standing import NOTCH, SAMPLED, SHORT, gamma_quantile
from streamspec.peaks.tones import NEAR
from streamspec.spectrum.density import Density

_SAME_SCALE = 16  # the ratio of widths past which a line rides on a hump, and is not part of it

_VALLEY = 0.01  # the chance that one line shows a dip deep enough to part it in two
_LOBE = 5.0  # a lobe between notches stands less than so far over its flanks
_BROAD, _STOPPED = 0.04, 30.0  # a damping, and a factor under the skirts of such a resonance
_EXPLAINED = 1.2  # the least factor of its height that a crest owes to the ripple
_PLAIN = 100.0  # a tone so far over the bins around it needs no second look


def is_summit(remainder: Remainder, series: Series, source: Source) -> bool:
    """At its own width, and over the skirts of the others.

    So the humps between the notches of an echo are not lines, nor the ridge between two lines.
    Nor is a passband, which is broad and falls on both sides as no resonance can.
    """
    fit, periodogram = source.resonance, remainder.periodogram
    place = remainder.place_of(fit.centre, fit.width)
    if min(place.flanks) < 1:
        return False
    (first, count), cell = place.span, place.cell
    curves = series.curves(source.filter, first, count, cell)
    cells, known = curves[POWER], curves[KNOWN]
    if any(_SAME_SCALE * line.width < cell for line in series.others):
        # They must not lend it their power.
        core = slice(place.flanks[0] + 1, place.flanks[0] + 3)
        bins = series_power(series.rows, source.filter, place.first, 2 * cell, 1).reshape(2, cell)
        bins.sort()
        medians = (bins[:, cell // 2] + bins[:, (cell - 1) // 2]) / 2
        values = max(periodogram.averages, 1)
        cells[core] = np.minimum(cells[core], medians * (values / gamma_quantile(values, 0.5)))
    levels, allowance = place.levels(cells), place.allowance(periodogram.worth, source.freedom)
    (below, above), least = place.flanks, LEAST_HEIGHT ** (0.5 if source.is_expected else 1)
    if steepest_tilt(periodogram, fit.centre) * fit.width > 2 * _BROAD:
        lacks = cells < fit.line(curves[X]) / _STOPPED
        if lacks.any() and all(
            len(side) < SHORT or side.any() for side in (lacks[: below + 2], lacks[-above - 2 :])
        ):
            return False
    if known[below + 1] > (floor := min(levels[1:])):
        levels = place.levels(cells / (known + floor))
        if not place.passes(levels, periodogram.worth, allowance):
            return False
    mean = levels[0] / (1 + allowance)
    if not (mean > max(levels[1:]) and mean**2 > least**2 * levels[1] * levels[2]):
        return False
    return mean**2 > _LOBE**2 * levels[1] * levels[2] or not (
        _is_notched(cells[: below + 2]) and _is_notched(cells[-above - 2 :][::-1])
    )


def is_ripple(remainder: Remainder, source: Source, edges: Array, gains: Array) -> bool:
    """Whether it is no summit once these gains are divided out: (cells, m) between those angles."""
    place, periodogram = remainder.place_of(*source.resonance[:2]), remainder.periodogram
    (first, count), cell = place.span, place.cell
    angles = periodogram.angle(1) * (first + cell * np.arange(count + 1))
    totals = np.append(0, np.cumsum(gains @ np.abs(source.filter) ** 2))
    turns, within = np.divmod(angles - edges[0], 2 * np.pi)
    means = np.diff(turns * totals[-1] + np.interp(edges[0] + within, edges, totals))
    cells = series_power(remainder.toneless, source.filter, first, count, cell)
    before, after = place.levels(cells), place.levels(cells / (means + 1e-300))
    heights = [mean / math.sqrt(below * above) for mean, below, above in (before, after)]
    if heights[1] > min(_LOBE, heights[0] / _EXPLAINED):
        return False
    return not place.passes(
        after, periodogram.worth, place.allowance(periodogram.worth, source.freedom)
    )


def is_crest(remainder: Remainder, tone: Line, others: list[Line]) -> bool:
    """Whether the resonances under a tone could have made it by chance."""
    if not others:
        return False
    periodogram, filter = remainder.periodogram, tone.shape.conj()
    under, size = skirts(others, np.array([tone.position]), filter)[0], periodogram.window.size
    if under:  # a tone that wanders has steeper sides than the resonance that stands for it
        first, count = periodogram.span(tone.position, NEAR * periodogram.cell)
        seen = series_power(remainder.toneless, filter, first, 1, count)[0]
        under = min(under, NOTCH * seen)
    return bool(
        size * abs(tone.shape @ filter) ** 2 * periodogram.worth < beyond_chance(1, size) * under
    )


def is_noise(periodogram: Periodogram, line: Line, density: Density) -> bool:
    """Whether a tone is no more than the fitted density gives, as on a lobe too narrow for medians.

    The finer the density's own detail, the less sure it is.
    """
    if line.amplitude is None or line.is_finished:
        return False
    energies = np.abs(line.shape) ** 2 * periodogram.window.size
    rows = stretch(periodogram.rows, *periodogram.span(line.position, SAMPLED // 4))[:, 0]
    sizes = np.sort(np.abs(rows), axis=0)
    around = (sizes[len(sizes) // 2] ** 2 + sizes[(len(sizes) - 1) // 2] ** 2) / 2
    if (energies > _PLAIN * around).any():
        return False  # the density there may be its own skirts
    levels, worth = density.at(periodogram.angle(line.position))
    heights = energies / levels * periodogram.worth
    chance = 1 - FALSE_ALARMS / len(periodogram.rows)
    freedom = max(1.4 * worth, SHORT)  # two for each value, less the bias of a chosen order
    limits = fdtri([2, 2 * len(heights)], freedom * np.array([1, len(heights)]), chance)
    return bool(heights.max() < limits[0] and heights.mean() < limits[1])


def is_same_line(periodogram: Periodogram, source: Source, line: Line) -> bool:
    """Narrow ones in one cell are, whatever their shapes, as when a tone fades in one channel."""
    fit, size, cell = source.resonance, periodogram.window.size, periodogram.cell
    apart = wrapped(fit.centre - line.position, size)
    return abs(apart) < cell and max(fit.width, line.width) < 2 * cell


def is_part_of(periodogram: Periodogram, rows: Array, source: Source, line: Line) -> bool:
    """Whether it is the known line itself, or a crest of it with no valley between."""
    fit, size, cell = source.resonance, periodogram.window.size, periodogram.cell
    width, other_width = max(fit.width, cell), max(line.width, cell)
    apart = wrapped(fit.centre - line.position, size)
    if is_same_line(periodogram, source, line):
        return True
    if line.source is None:
        return False
    if max(width, other_width) > _SAME_SCALE * min(width, other_width):
        return False
    height = line.source.gain(source.filter) * line.source.resonance.height
    if 4 * height < fit.height or (
        width > 4 * other_width and height * other_width < fit.height * width
    ):
        return False  # it is far higher, or the known line is the crest and it is the mode
    if abs(apart) < max(width, 2 * cell):
        return True
    first, core = periodogram.span(fit.centre, width)
    summit = series_power(rows, source.filter, first, 1, core)[0]
    for reach in {abs(apart) / 4, min(abs(apart) / 4, 2 * width)}:  # half way, and just beside it
        first, between = periodogram.span(fit.centre - math.copysign(2 * reach, apart), reach + 0.5)
        valley = series_power(rows, source.filter, first, 1, between)[0]
        if summit > _dip(core * periodogram.worth, between * periodogram.worth) * valley:
            return False
    return True


def is_covered(remainder: Remainder, place: Place, filter: Array | None, lines: list[Line]) -> bool:
    """Whether known resonances hold most of the power there, which flattening them only reshaped.

    With no filter, that is the power of all the channels.
    """
    length, known, size = place.count * place.cell, 0.0, remainder.periodogram.window.size
    for source in (line.source for line in lines if line.source):
        centre, width, height = source.resonance[:3]
        offset = math.remainder(place.first - centre, size)
        share = math.atan2(length * width, width * width + offset * (offset + length))
        known += source.gain(filter) * height * width * share / length
    if not known:
        return False
    if filter is None:
        rows = stretch(remainder.toneless, place.first, length)
        return bool(np.vdot(rows, rows).real / length < LEAST_HEIGHT * known)
    power, *flanks = place.levels(series_power(remainder.toneless, filter, *place.span, place.cell))
    if place.cell == 1:  # a tone that wanders has steeper sides than the resonance for it
        known = min(known, _PLAIN * max(flanks))
    return bool(power < LEAST_HEIGHT * known)


def is_sidelobe(remainder: Remainder, place: Place, filter: Array, lines: list[Line]) -> bool:
    """Gaps scatter copies of each line across the band. Whether these lines' could be so high."""
    periodogram, window, total = remainder.periodogram, remainder.periodogram.window, 0.0
    if not window.has_gaps:
        return False
    for line in lines:
        if source := line.source:
            fit, reach = source.resonance, NEAR * periodogram.cell
            energy = source.gain(filter) * fit.height * fit.width * np.pi
        else:
            energy, reach = float(abs(line.shape @ filter)) ** 2 * window.size, KERNEL_REACH - NEAR
        for sign in (1, -1)[: 1 + periodogram.real]:
            offset = place.position - sign * line.position
            near = (round(offset) + np.arange(-place.cell, place.cell + 1)) % window.size
            total += (abs(offset) > reach) * energy * float(window.leakage[near].mean())
    power = series_power(remainder.flattened, filter, place.first, 1, place.count * place.cell)[0]
    return bool(power < NEAR * total)


@lru_cache(1024)
def _dip(summit: float, valley: float) -> float:
    """The ratio that parts a line in two, between means of so many independent values."""
    return max(float(fdtri(2 * max(summit, 1), 2 * max(valley, 1), 1 - _VALLEY)), LEAST_HEIGHT)


def _is_notched(side: Array) -> bool:
    """Whether the cells that lead up to a core dip and rise again, or start at the band's edge."""
    return len(side) < SHORT or bool((NOTCH * side < np.maximum.accumulate(side)).any())
