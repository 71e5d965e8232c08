"""Whether what stands out is a line, and a new one."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import fdtri, gammaincinv

from streamspec.fourier.periodogram import Periodogram, measured_redundancy, stretch
from streamspec.fourier.window import KERNEL_REACH
from streamspec.numerics.linalg import Array
from streamspec.numerics.series import wrapped
from streamspec.peaks.contrast import FALSE_ALARMS, LEAST_HEIGHT, Place, beyond_chance, threshold
from streamspec.peaks.line import Line, Source, skirts
from streamspec.peaks.remainder import Remainder, series_power
from streamspec.peaks.resonance import steepest_tilt
from streamspec.peaks.scoring import KNOWN, POWER, X
from streamspec.peaks.series import Series
from streamspec.peaks.tones import NEAR
from streamspec.spectrum.density import Density

_SAME_SCALE = 16  # the ratio of widths past which a line rides on a hump, and is not part of it

_VALLEY = 0.01  # the chance that one line shows a dip deep enough to part it in two
_NOTCH, _LOBE = 4.0, 5.0  # a lobe between notches so deep stands less than so far over its flanks
_BROAD, _STOPPED = 0.04, 30.0  # a damping, and a factor under the skirts of such a resonance
_EXPLAINED = 1.2  # the least factor of its height that a crest owes to the ripple
_PLAIN = 100.0  # a tone so far over the bins around it needs no second look
_SHORT = 8  # cells
_DOUBT = 3.0  # the factor by which so few cells may understate their scatter
_SAMPLED = 256  # bins on each side, that show how the noise scatters


def stands(remainder: Remainder, place: Place, filter: Array, freedom: int = 0) -> bool:
    """Whether a series stands out there, once its noise is taken to scatter as it does nearby."""
    cells = series_power(remainder.flattened, filter, *place.span, place.cell)
    return stands_in(remainder, place, filter, cells, freedom)


def stands_in(
    remainder: Remainder, place: Place, filter: Array, cells: Array, freedom: int = 0
) -> bool:
    """The same, given the series' powers over the place's span."""
    worth = remainder.periodogram.worth
    levels, allowance = place.levels(cells), place.allowance(worth, freedom)
    if not place.passes(levels, worth, allowance) or _is_a_lobe(cells, place, worth):
        return False
    if place.passes(levels, 0.0, allowance):
        return True  # however the noise scatters
    # A few impacts count as bursts, but their spectrum is smooth. Then the core is one value at the
    # least, and the flanks' level is known.
    if levels[0] > beyond_chance(1, place.bins * place.views) / math.log(2) * max(
        levels[1:]
    ) and place.passes_measured(
        levels, min(worth, _steadiness(cells, place) / place.cell), allowance
    ):
        return True
    return place.passes_measured(levels, worth_around(remainder, place, filter), allowance)


def stands_jointly(remainder: Remainder, place: Place) -> bool:
    """The same for the view of all the channels."""
    m = remainder.periodogram.channels
    cells = remainder.cells(m, place)
    most = most_independent(m) * remainder.periodogram.worth
    levels, (below, above) = place.levels(cells), place.flanks
    # Among a filter's notches the flanks are rougher than noise is, and chance is judged by that.
    logarithms = np.log(np.concatenate((cells[:below] / levels[1], cells[-above:] / levels[2])))
    roughness = (
        logarithms.dot(logarithms) / len(logarithms) - (logarithms.sum() / len(logarithms)) ** 2
    )
    if not place.passes_measured(
        levels, most := min(most, 1 / (place.cell * float(roughness) + 1e-9))
    ):
        return False
    if place.passes(levels, 0.0):
        return True
    worth = worth_around(remainder, place, None)
    return place.passes_measured(
        levels, min(most, worth * (_independent_channels(remainder, place) if m > 2 else 1))
    )


def most_independent(channels: float) -> float:
    """The channels that a joint view is taken for: half, since its tail follows the loudest."""
    return max(channels / 2, 1)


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
        cells[core] = np.minimum(cells[core], medians * (values / _quantile(values, 0.5)))
    levels, allowance = place.levels(cells), place.allowance(periodogram.worth, source.freedom)
    (below, above), least = place.flanks, LEAST_HEIGHT ** (0.5 if source.is_expected else 1)
    if steepest_tilt(periodogram, fit.centre) * fit.width > 2 * _BROAD:
        lacks = cells < fit.line(curves[X]) / _STOPPED
        if lacks.any() and all(
            len(side) < _SHORT or side.any() for side in (lacks[: below + 2], lacks[-above - 2 :])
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


def stands_at_its_width(remainder: Remainder, source: Source) -> bool:
    place, worth = remainder.place_of(*source.resonance[:2]), remainder.periodogram.worth
    cells = series_power(remainder.flattened, source.filter, *place.span, place.cell)
    return place.passes(place.levels(cells), worth, place.allowance(worth, source.freedom))


def is_crest(remainder: Remainder, tone: Line, others: list[Line]) -> bool:
    """Whether the resonances under a tone could have made it by chance."""
    if not others:
        return False
    periodogram, filter = remainder.periodogram, tone.shape.conj()
    under, size = skirts(others, np.array([tone.position]), filter)[0], periodogram.window.size
    if under:  # a tone that wanders has steeper sides than the resonance that stands for it
        first, count = periodogram.span(tone.position, NEAR * periodogram.cell)
        seen = series_power(remainder.toneless, filter, first, 1, count)[0]
        under = min(under, _NOTCH * seen)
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
    rows = stretch(periodogram.rows, *periodogram.span(line.position, _SAMPLED // 4))[:, 0]
    sizes = np.sort(np.abs(rows), axis=0)
    around = (sizes[len(sizes) // 2] ** 2 + sizes[(len(sizes) - 1) // 2] ** 2) / 2
    if (energies > _PLAIN * around).any():
        return False  # the density there may be its own skirts
    levels, worth = density.at(periodogram.angle(line.position))
    heights = energies / levels * periodogram.worth
    chance = 1 - FALSE_ALARMS / len(periodogram.rows)
    freedom = max(1.4 * worth, _SHORT)  # two for each value, less the bias of a chosen order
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


@lru_cache(256)
def _quantile(values: float, chance: float) -> float:
    """Of the sum of so many independent powers, each of mean 1."""
    return float(gammaincinv(values, chance))


@lru_cache(1024)
def _dip(summit: float, valley: float) -> float:
    """The ratio that parts a line in two, between means of so many independent values."""
    return max(float(fdtri(2 * max(summit, 1), 2 * max(valley, 1), 1 - _VALLEY)), LEAST_HEIGHT)


def _is_a_lobe(cells: Array, place: Place, worth: float) -> bool:
    """Whether it stands only over flanks that fall into notches, and not over their near ends."""
    (below, above), values = place.flanks, place.cell * worth
    if min(below, above) < _SHORT or values < 2:
        return False
    powers = cells.tolist()
    lower, upper = powers[below - 1 :: -1], powers[-above:]
    near, far = sum(lower[:3] + upper[:3]) / 6, max(min(lower[3:]), min(upper[3:]))
    if far * _NOTCH * _quantile(values, 0.5) > near * _quantile(values, 1 / below):
        return False
    core = sum(powers[below + 1 : below + 1 + place.count]) / place.count
    return bool(core < near * threshold(place.count, 6, place.cell, worth, place.bins / 10))


def _is_notched(side: Array) -> bool:
    """Whether the cells that lead up to a core dip and rise again, or start at the band's edge."""
    return len(side) < _SHORT or bool((_NOTCH * side < np.maximum.accumulate(side)).any())


def _steadiness(cells: Array, place: Place) -> float:
    """The independent values that a cell of the flanks is worth at the least, by their scatter."""
    logarithms, (below, above) = np.log(cells), place.flanks
    bends = logarithms[4:] + logarithms[:-4] - 2 * logarithms[2:-2]
    bends = np.concatenate((bends[: max(below - 4, 0)], bends[len(cells) - above :]))
    return 6 / (_DOUBT * max(float(bends.dot(bends)) / len(bends), 1e-9)) if len(bends) else 1e-9


def worth_around(remainder: Remainder, place: Place, filter: Array | None) -> float:
    """The independent values in a bin of a series, or of a few channels. Bursts make fewer."""
    periodogram = remainder.periodogram
    if periodogram.frames is None:
        return periodogram.worth
    rows = stretch(remainder.flattened, *periodogram.span(place.position, _SAMPLED))[:, 0]
    values = rows[:, :: -(-rows.shape[1] // 4)] if filter is None else rows.dot(filter)[:, None]
    return min(periodogram.worth, 1 / measured_redundancy(values))


def _independent_channels(remainder: Remainder, place: Place) -> float:
    """How many the joint view is worth, from how little it differs between nearby bins.

    For Gamma variables of shape d, ((a - b) / (a + b))^2 has the mean 1 / (2 d + 1).
    """
    periodogram, m = remainder.periodogram, remainder.periodogram.channels
    views = remainder.powers(*periodogram.span(place.position, _SAMPLED))
    if remainder.whitens(place.cell):
        joint = views[m]
    else:
        ordered, count = np.sort(views[:m]), views.shape[1]
        joint = (1 / (ordered[:, count // 2] + ordered[:, (count - 1) // 2])).dot(views[:m])
    lag = min(round(3 * periodogram.cell), len(joint) - 1)
    differences = (joint[lag:] - joint[:-lag]) / (joint[lag:] + joint[:-lag])
    scatter = differences.dot(differences) / len(differences)
    shape = (1 / max(scatter, 1e-9) - 1) / 2 / periodogram.averages
    return most_independent(min(float(shape), m))
