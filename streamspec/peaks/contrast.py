"""The test that makes a line: its power stands over the median on each side, beyond chance.

A filter's corner or a notch's shoulder is level on one side, so it never passes. Medians let a
line pass among crowded neighbours. Powers are in cells of some bins each. The core is one or two
cells, and a flank starts one cell from it, and stops at the end of a real signal's band.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import fdtri, gammainccinv, gammaincinv

from streamspec.numerics.jit import helper, kernel
from streamspec.numerics.linalg import Array

FALSE_ALARMS = 0.003  # that a record of noise has a peak
LEAST_HEIGHT = 2.0  # over the flanks: a summit of 3 dB

_STAYS = 0.02  # that noise passes for a line of the last spectrum, in its place
_FLANK_BINS, _FLANK_CELLS = 32, 12  # a flank has at least so many, where the band has room
_VOTERS = 8
_BURSTS = 8.0  # the independent values that flanks are worth at the least, however bursty


@dataclass(frozen=True)
class Place:
    """A core of `count` cells from bin `first`, in data of so many `bins` and `views`."""

    first: int
    count: int
    cell: int
    bins: int
    views: int
    real: bool
    is_expected: bool = False  # a line was here before, so this is one test and not a search

    @property
    def position(self) -> float:
        return self.first + self.count * self.cell / 2

    @cached_property
    def flanks(self) -> tuple[int, int]:
        """The cells below and above."""
        full = flank_cells(self.cell, self.bins)
        if not self.real:
            return full, full
        room = self.first // self.cell - 1, (self.bins - self.first) // self.cell - self.count - 1
        return min(full, room[0]), min(full, room[1])

    @property
    def span(self) -> tuple[int, int]:
        """The first bin of the flank below, and the cells from there to the end of the other."""
        below, above = self.flanks
        return self.first - (below + 1) * self.cell, below + self.count + above + 2

    def levels(self, cells: Array) -> tuple[float, float, float]:
        """From the powers over `span`: the core's mean, and the medians below and above."""
        return _levels(cells, self.flanks[0] + 1, self.count, *self.flanks, self.cell == 1)

    def passes(
        self, levels: tuple[float, float, float], worth: float, allowance: float = 0.0
    ) -> bool:
        """Whether noise seldom stands so high anywhere, if a bin is `worth` so many values.

        Few places have a flank that the band's end cuts short, so that side allows for few tests.
        """
        longest = max(self.flanks)
        for flank, level in zip(self.flanks, levels[1:], strict=True):
            tests = (
                self.bins * self.views if flank == longest else self.cell * self.views * flank / 4
            )
            tests = self.cell**0.5 * FALSE_ALARMS / (4 * _STAYS) if self.is_expected else tests
            if levels[0] <= level * (
                threshold(self.count, flank, self.cell, worth, tests) + allowance
            ):
                return False
        return True

    def allowance(self, worth: float, freedom: int) -> float:
        """What the best of so many more directions adds by chance, after Marchenko and Pastur."""
        return (1 + math.sqrt(freedom / max(self.count * self.cell * worth, 1))) ** 2 - 1


@dataclass(frozen=True)
class Candidate:
    """A place that stands out in one view of the data, by so many times what it needs."""

    place: Place
    view: int
    contrast: float


def flank_cells(cell: int, bins: int) -> int:
    return max(2, min(max(_FLANK_BINS // cell, _FLANK_CELLS), bins // (2 * cell)))


@lru_cache(1024)
def threshold(count: int, flank: int, cell: int, worth: float, tests: float) -> float:
    """The ratio of a core to a median that noise passes in any of so many bins, over all scales.

    The two medians together are worth about one flank's mean.
    """
    chance = FALSE_ALARMS * math.sqrt(cell) / (4 * tests)  # which adds up to that over the scales
    core, each = max(count * cell * worth, 1.0), max(cell * worth, 1.0)
    around = max(flank * cell * worth, min(flank, _BURSTS))
    return float(fdtri(2 * core, 2 * around, 1 - chance) * each / gammaincinv(each, 0.5))


def beyond_chance(values: float, tests: int) -> float:
    """The same for a mean of so many independent values, over a level that is known."""
    values = max(values, 1.0)
    return float(gammainccinv(values, FALSE_ALARMS * values / tests) / values)


def candidates(cells: Array, cell: int, bins: int, worths: Array, real: bool) -> list[Candidate]:
    """Strongest first, from (views, cells) of powers, with the worth of a bin in each view."""
    flank, found = flank_cells(cell, bins), []
    # Flanks are near enough to hold a mode's skirts, and a mode may be in one channel of many.
    least = 1 + (LEAST_HEIGHT - 1) / 2 * np.sqrt(worths.min() / worths)
    for count in (1, 2) if cell == 1 else (2,):
        limits = [
            threshold(count, flank, cell, worth, bins * len(cells)) for worth in worths.tolist()
        ]
        contrasts = _contrasts(cells, count, flank, np.maximum(limits, least), real, cell == 1)
        views, starts = (
            axis.tolist() for axis in np.divmod(np.flatnonzero(contrasts > 0), cells.shape[1])
        )
        found += [
            Candidate(
                Place(start * cell, count, cell, bins, len(cells), real),
                view,
                contrasts[view, start],
            )
            for view, start in zip(views, starts, strict=True)
        ]
    return sorted(found, key=lambda candidate: -candidate.contrast)


@kernel
def median(values: Array, start: int, count: int) -> float:
    """Of a few, which may run round from the last to the first."""
    ordered = np.empty(count)
    for k in range(count):
        value, place = values[(start + k) % len(values)], k
        while place and ordered[place - 1] > value:
            ordered[place] = ordered[place - 1]
            place -= 1
        ordered[place] = value
    return float(ordered[count // 2] + ordered[(count - 1) // 2]) / 2


@kernel
def _levels(
    cells: Array, start: int, count: int, below: int, above: int, is_narrow: bool
) -> tuple[float, float, float]:
    mean = (cells[start] + _at(cells, start + count - 1)) / 2
    low, high = median(cells, start - 1 - below, below), median(cells, start + count + 1, above)
    # A narrow core's flanks are long, so on a steep slope it lies well under the higher one.
    eased = max(np.sqrt(2 * low * high), max(low, high) / 2) if is_narrow else np.inf
    return mean, min(low, eased), min(high, eased)


@helper
def _at(cells: Array, index: int) -> float:
    return float(cells[index if index < len(cells) else index - len(cells)])


@kernel
def _contrasts(
    views: Array, count: int, flank: int, needed: Array, real: bool, is_narrow: bool
) -> Array:
    """Each local maximum's height over what it needs, and 0 where it falls short."""
    contrasts, length = np.zeros(views.shape), views.shape[1]
    for view in range(len(views)):
        cells = views[view]
        votes = _votes(cells, count, flank, needed[view])
        for start in range(2 * real, length - real * (count + 1)):
            if votes[start] < _VOTERS // 2:
                continue
            first, last = cells[start], _at(cells, start + count - 1)
            if first < _at(cells, start + count) or last <= cells[start - 1]:
                continue
            below = min(flank, start - 1) if real else flank
            above = min(flank, length - start - count - 1) if real else flank
            mean, low, high = _levels(cells, start, count, below, above, is_narrow)
            # A flank that is cut short may hold nothing but the line's own leakage.
            low *= LEAST_HEIGHT if below < above else needed[view]
            high *= LEAST_HEIGHT if above < below else needed[view]
            contrasts[view, start] = mean / max(low, high) if mean > max(low, high) else 0.0
    return contrasts


@helper
def _votes(cells: Array, count: int, flank: int, needed: float) -> Array:
    """How many of a few cells on each side are low enough, which quickly rules out most places."""
    votes, reach = np.full(len(cells), 2 * _VOTERS), flank + 1
    inner = votes[reach : max(len(cells) - reach - count, reach)]
    limits, firsts, lasts = np.empty(len(inner)), cells[reach:], cells[reach + count - 1 :]
    for k in range(len(inner)):
        limits[k], inner[k] = (firsts[k] + lasts[k]) / (2 * needed), 0
    for voter in range(_VOTERS):
        offset = voter * flank // _VOTERS
        lower, upper = cells[offset:], cells[2 * reach + count - 1 - offset :]
        for k in range(len(inner)):
            inner[k] += (lower[k] < limits[k]) + (upper[k] < limits[k])
    return votes
