"""The test that makes a line: its power stands over the median on each side, beyond chance.

A filter's corner or a notch's shoulder is level on one side, so it never passes. Medians let a
line pass among crowded neighbours. Powers are in cells of some bins each. The core is one or two
cells, and a flank starts one cell from it, and stops at the end of a real signal's band.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri, gammainccinv, gammaincinv

from streamspec.numerics.jit import helper, kernel
from streamspec.numerics.linalg import Array

FALSE_ALARMS = 0.003  # that a record of noise has a peak
LEAST_HEIGHT = 2.0  # over the flanks: a summit of 3 dB

_STAYS = 0.02  # that noise passes for a line of the last spectrum, in its place
_FLANK_BINS, _FLANK_CELLS = 32, 12  # a flank has at least so many, where the band has room
_VOTERS = 8
_ROUND = 2**0.25  # the ratio between round worths
_BURSTS = 8.0  # the independent values that flanks are worth at the least, however bursty


class Place:
    """A core of `count` cells from bin `first`, in data of so many `bins` and `views`.

    It `is_expected` if a line was here before, so that this is one test and not a search. Its
    `flanks` are the cells below and above. Its `span` is the first bin of the flank below, and the
    cells from there to the end of the other.
    """

    def __init__(
        self,
        first: int,
        count: int,
        cell: int,
        bins: int,
        views: int,
        real: bool,
        is_expected: bool = False,
    ) -> None:
        self.first, self.count, self.cell, self.bins, self.views = first, count, cell, bins, views
        self.position, self.is_expected = first + count * cell / 2, is_expected
        below = above = flank_cells(cell, bins)
        if real:
            below = min(below, first // cell - 1)
            above = min(above, (bins - first) // cell - count - 1)
        self.flanks = below, above
        self.span = first - (below + 1) * cell, below + count + above + 2

    def levels(self, cells: Array) -> tuple[float, float, float]:
        """From the powers over `span`: the core's mean, and the medians below and above."""
        below, above = self.flanks
        return _levels(cells, below + 1, self.count, below, above, self.cell == 1)

    def passes(
        self, levels: tuple[float, float, float], worth: float, allowance: float = 0.0
    ) -> bool:
        """Whether noise seldom stands so high anywhere, if a bin is `worth` so many values.

        Few places have a flank that the band's end cuts short, so that side allows for few tests.
        """
        (below, above), (mean, low, high) = self.flanks, levels
        if below == above:
            return mean > max(low, high) * (self._threshold(below, True, worth) + allowance)
        return mean > low * (
            self._threshold(below, below > above, worth) + allowance
        ) and mean > high * (self._threshold(above, above > below, worth) + allowance)

    def passes_measured(
        self, levels: tuple[float, float, float], worth: float, allowance: float = 0.0
    ) -> bool:
        """The same for a measured worth. Round ones, whose limits are cached, settle most."""
        if not worth > 0:
            return self.passes(levels, worth, allowance)
        step = math.floor(math.log(worth, _ROUND))
        if self.passes(levels, _ROUND**step, allowance):
            return True
        return self.passes(levels, _ROUND ** (step + 1), allowance) and self.passes(
            levels, worth, allowance
        )

    def allowance(self, worth: float, freedom: int) -> float:
        """What the best of so many more directions adds by chance, after Marchenko and Pastur."""
        return (1 + math.sqrt(freedom / max(self.count * self.cell * worth, 1))) ** 2 - 1

    def _threshold(self, flank: int, is_longest: bool, worth: float) -> float:
        if self.is_expected:
            tests = self.cell**0.5 * FALSE_ALARMS / (4 * _STAYS)
        else:
            tests = self.views * (self.bins if is_longest else self.cell * flank / 4)
        return threshold(self.count, flank, self.cell, worth, tests)


class Candidate(NamedTuple):
    """A core of `cells` from cell `start`, that stands out in one view by this contrast."""

    contrast: float
    view: int
    start: int
    cells: int


@lru_cache(1024)
def flank_cells(cell: int, bins: int) -> int:
    return max(2, min(max(_FLANK_BINS // cell, _FLANK_CELLS), bins // (2 * cell)))


@lru_cache(4096)
def threshold(count: int, flank: int, cell: int, worth: float, tests: float) -> float:
    """The ratio of a core to a median that noise passes in any of so many bins, over all scales.

    The two medians together are worth about one flank's mean.
    """
    chance = FALSE_ALARMS * math.sqrt(cell) / (4 * tests)  # which adds up to that over the scales
    core, each = max(count * cell * worth, 1.0), max(cell * worth, 1.0)
    around = max(flank * cell * worth, min(flank, _BURSTS))
    return float(fdtri(2 * core, 2 * around, 1 - chance) * each / gammaincinv(each, 0.5))


@lru_cache(256)
def beyond_chance(values: float, tests: int) -> float:
    """The same for a mean of so many independent values, over a level that is known."""
    values = max(values, 1.0)
    return float(gammainccinv(values, FALSE_ALARMS * values / tests) / values)


def candidates(
    cells: Array, cell: int, bins: int, worths: list[float], real: bool
) -> list[Candidate]:
    """Strongest first, from (views, cells) of powers, with the worth of a bin in each view."""
    flank, found, weakest = flank_cells(cell, bins), [], min(worths)
    margin = 0 if real else flank + 2
    if margin:
        cells = cells.take(np.arange(-margin, cells.shape[1] + margin), 1, mode="wrap")
    contrasts, starts = np.empty(cells.shape[1]), np.empty(cells.shape[1], int)
    for count in (1, 2) if cell == 1 else (2,):
        ends = max(margin, 2), cells.shape[1] - max(margin, count + 1)
        for view, worth in enumerate(worths):
            # Flanks are near enough to hold a mode's skirts, and a mode may be in one channel.
            least = 1 + (LEAST_HEIGHT - 1) / 2 * math.sqrt(weakest / worth)
            needed = max(threshold(count, flank, cell, worth, bins * len(cells)), least)
            _vote(cells[view], count, flank, needed, starts)
            total = _sift(cells[view], ends, count, flank, needed, cell == 1, starts, contrasts)
            for start, contrast in zip(
                starts[:total].tolist(), contrasts[:total].tolist(), strict=True
            ):
                found.append(Candidate(contrast, view, start - margin, count))
    return sorted(found, key=lambda candidate: -candidate.contrast)


@helper
def median(values: Array, start: int, count: int) -> float:
    """Of a few that are not negative. Ranking each is quicker than sorting them."""
    lower = upper = 0.0
    for k in range(count):
        value, rank = values[np.uint64(start + k)], 0
        for j in range(count):
            rank += values[np.uint64(start + j)] < value
        lower = max(lower, value if 2 * rank < count else 0.0)
        upper = max(upper, value if 2 * rank <= count else 0.0)
    return (lower + upper) / 2


@kernel
def _levels(
    cells: Array, start: int, count: int, below: int, above: int, is_narrow: bool
) -> tuple[float, float, float]:
    mean = (cells[start] + cells[start + count - 1]) / 2
    low, high = median(cells, start - 1 - below, below), median(cells, start + count + 1, above)
    # A narrow core's flanks are long, so on a steep slope it lies well under the higher one.
    eased = max(math.sqrt(2 * low * high), max(low, high) / 2) if is_narrow else np.inf
    return mean, min(low, eased), min(high, eased)


@kernel
def _vote(cells: Array, count: int, flank: int, needed: float, votes: Array) -> None:
    """How many of a few cells on each side are low enough, which quickly rules out most places."""
    reach, share = flank + 1, 1 / (2 * needed)
    for k in range(len(cells)):
        votes[k] = 2 * _VOTERS
    for k in range(len(cells) - 2 * reach - count):
        limit = share * (cells[np.uint64(k + reach)] + cells[np.uint64(k + reach + count - 1)])
        total = 0
        for voter in range(_VOTERS):
            offset = voter * flank // _VOTERS
            total += cells[np.uint64(k + offset)] < limit
            total += cells[np.uint64(k + 2 * reach + count - 1 - offset)] < limit
        votes[np.uint64(k + reach)] = total


@kernel
def _sift(
    cells: Array,
    ends: tuple[int, int],
    count: int,
    flank: int,
    needed: float,
    is_narrow: bool,
    starts: Array,
    contrasts: Array,
) -> int:
    """List the local maxima between the `ends` that stand out, and return their number.

    `starts` holds the votes at first.
    """
    total = 0
    for start in range(ends[0], ends[1]):
        if starts[np.uint64(start)] < _VOTERS // 2:
            continue
        first, last = cells[start], cells[start + count - 1]
        if first < cells[start + count] or last <= cells[start - 1]:
            continue
        below, above = min(flank, start - 1), min(flank, len(cells) - start - count - 1)
        if below == above:  # half of the two flanks must be under the greater median
            limit, under = (first + last) / (needed if is_narrow else 2 * needed), 0
            for k in range(below):
                under += cells[np.uint64(start - 1 - below + k)] < limit
                under += cells[np.uint64(start + count + 1 + k)] < limit
            if under < below:
                continue
        mean, low, high = _levels(cells, start, count, below, above, is_narrow)
        # A flank that is cut short may hold nothing but the line's own leakage.
        low *= LEAST_HEIGHT if below < above else needed
        high *= LEAST_HEIGHT if above < below else needed
        if mean > max(low, high):
            starts[total], contrasts[total] = start, mean / max(low, high)
            total += 1
    return total
