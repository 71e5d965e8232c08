"""Whether a place stands out, once its noise is taken to scatter as it does nearby."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import gammaincinv

from streamspec.fourier.periodogram import measured_redundancy, stretch
from streamspec.numerics.linalg import Array
from streamspec.peaks.contrast import Place, beyond_chance, threshold
from streamspec.peaks.line import Source
from streamspec.peaks.remainder import Remainder, series_power

NOTCH = 4.0  # the factor by which a dip between two lobes is deep
SHORT = 8  # cells
SAMPLED = 256  # bins on each side, that show how the noise scatters

_DOUBT = 3.0  # the factor by which so few cells may understate their scatter


def stands(remainder: Remainder, place: Place, filter: Array, freedom: int = 0) -> bool:
    """Whether the series of a filter does, which was chosen among `freedom` more directions."""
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


def stands_at_its_width(remainder: Remainder, source: Source) -> bool:
    place, worth = remainder.place_of(*source.resonance[:2]), remainder.periodogram.worth
    cells = series_power(remainder.flattened, source.filter, *place.span, place.cell)
    return place.passes(place.levels(cells), worth, place.allowance(worth, source.freedom))


def worth_around(remainder: Remainder, place: Place, filter: Array | None) -> float:
    """The independent values in a bin of a series, or of a few channels. Bursts make fewer."""
    periodogram = remainder.periodogram
    if periodogram.frames is None:
        return periodogram.worth
    rows = stretch(remainder.flattened, *periodogram.span(place.position, SAMPLED))[:, 0]
    values = rows[:, :: -(-rows.shape[1] // 4)] if filter is None else rows.dot(filter)[:, None]
    return min(periodogram.worth, 1 / measured_redundancy(values))


@lru_cache(256)
def gamma_quantile(values: float, chance: float) -> float:
    """Of the sum of so many independent powers, each of mean 1."""
    return float(gammaincinv(values, chance))


def _is_a_lobe(cells: Array, place: Place, worth: float) -> bool:
    """Whether it stands only over flanks that fall into notches, and not over their near ends."""
    (below, above), values = place.flanks, place.cell * worth
    if min(below, above) < SHORT or values < 2:
        return False
    powers = cells.tolist()
    lower, upper = powers[below - 1 :: -1], powers[-above:]
    near, far = sum(lower[:3] + upper[:3]) / 6, max(min(lower[3:]), min(upper[3:]))
    if far * NOTCH * gamma_quantile(values, 0.5) > near * gamma_quantile(values, 1 / below):
        return False
    core = sum(powers[below + 1 : below + 1 + place.count]) / place.count
    return bool(core < near * threshold(place.count, 6, place.cell, worth, place.bins / 10))


def _steadiness(cells: Array, place: Place) -> float:
    """The independent values that a cell of the flanks is worth at the least, by their scatter."""
    logarithms, (below, above) = np.log(cells), place.flanks
    bends = logarithms[4:] + logarithms[:-4] - 2 * logarithms[2:-2]
    bends = np.concatenate((bends[: max(below - 4, 0)], bends[len(cells) - above :]))
    return 6 / (_DOUBT * max(float(bends.dot(bends)) / len(bends), 1e-9)) if len(bends) else 1e-9


def _independent_channels(remainder: Remainder, place: Place) -> float:
    """How many the joint view is worth, from how little it differs between nearby bins.

    For Gamma variables of shape d, ((a - b) / (a + b))^2 has the mean 1 / (2 d + 1).
    """
    periodogram, m = remainder.periodogram, remainder.periodogram.channels
    views = remainder.powers(*periodogram.span(place.position, SAMPLED))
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
