"""Whittle's likelihood for resonances that overlap in one series, raised in all of them at once.

That gives each an error that allows for the others, and tells whether one summit is really two.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from streamspec.numerics.linalg import Array
from streamspec.peaks.contrast import FALSE_ALARMS
from streamspec.peaks.resonance import Resonance, fitted_jointly, outlying
from streamspec.peaks.scoring import MODEL, POWER
from streamspec.peaks.series import Series

RESOLVED = 3.0  # Fourier cells: the half-width from which a line has a shape to go by

_REACH, _CELLS_A_WIDTH = 8, 6
_APART = 0.9  # of their half-widths together; closer ones make no valley


@dataclass(frozen=True)
class Neighbourhood:
    """A source's series on cells around some resonances, with what other lines add to it."""

    curves: Array
    worth: float

    @classmethod
    def of(
        cls, series: Series, filter: Array, fits: list[Resonance], worth: float
    ) -> "Neighbourhood":
        low = min(fit.centre - _REACH * fit.width for fit in fits)
        high = max(fit.centre + _REACH * fit.width for fit in fits)
        first, count = series.periodogram.span((low + high) / 2, (high - low) / 2)
        cell = max(1, int(min(fit.width for fit in fits) / _CELLS_A_WIDTH), count // 512)
        return cls(series.curves(filter, first, count // cell, cell), cell * worth)

    def fitted(self, starts: list[Resonance]) -> tuple[list[Resonance], float]:
        """With the cost that is left. The first gives the background."""
        found, model = fitted_jointly(starts, self.curves, self.worth), self.curves[MODEL]
        ratios = np.minimum(self.curves[POWER] / model, 2 * outlying(self.worth))
        return found, self.worth * float((np.log(model) + ratios).sum())

    def parted(self, whole: Resonance) -> list[Resonance]:
        """The two resonances that it is, beyond chance, or none."""
        (one,), cost = self.fitted([whole])
        offsets, width = (-0.7 * one.width, 0.7 * one.width), one.width / 2
        halves = [one._replace(centre=one.centre + offset, width=width) for offset in offsets]
        two, less = self.fitted(halves)
        if 2 * (cost - less) < chdtri(3, FALSE_ALARMS / self.curves.shape[1]):
            return []
        is_apart = abs(two[0].centre - two[1].centre) > _APART * (two[0].width + two[1].width)
        is_near = all(abs(fit.centre - one.centre) < 3 * one.width for fit in two)
        is_sure = all(3 * fit.width_error < fit.width and fit.height > fit.level for fit in two)
        # A line of some other shape is fitted better by two, but still not well.
        fits = np.mean(self.worth * (self.curves[POWER] / self.curves[MODEL] - 1) ** 2) < 1.5
        return two if is_apart and is_near and is_sure and fits else []
