"""Whittle's likelihood for resonances that overlap in one series, raised in all of them at once.

That gives each an error that allows for the others, and tells whether one summit is really two.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from streamspec.fourier.periodogram import Periodogram
from streamspec.numerics.linalg import Array
from streamspec.peaks.contrast import FALSE_ALARMS
from streamspec.peaks.line import Line, Source, skirts
from streamspec.peaks.remainder import series_power
from streamspec.peaks.resonance import Resonance, outlying

RESOLVED = 3.0  # Fourier cells: the half-width from which a line has a shape to go by

_REACH, _CELLS_A_WIDTH = 8, 6
_ITERATIONS = 20
_SPREADS = np.array([np.inf, 3.0, 6.0])  # of weak priors on a centre, a log width and a log height
_APART = 0.9  # of their half-widths together; closer ones make no valley


@dataclass(frozen=True)
class Neighbourhood:
    """A source's series on cells around some resonances, with what the `others` add to it."""

    x: Array
    power: Array
    known: Array
    worth: float

    @classmethod
    def of(
        cls,
        periodogram: Periodogram,
        rows: Array,
        source: Source,
        fits: list[Resonance],
        others: list[Line],
        worth: float,
    ) -> "Neighbourhood":
        low = min(fit.centre - _REACH * fit.width for fit in fits)
        high = max(fit.centre + _REACH * fit.width for fit in fits)
        bins = periodogram.around((low + high) / 2, (high - low) / 2)
        cell = max(1, int(min(fit.width for fit in fits) / _CELLS_A_WIDTH), len(bins) // 512)
        x = bins[: len(bins) - cell + 1 : cell] + cell / 2
        power = series_power(rows, source.filter, bins[0], len(x), cell)
        return cls(x, power, skirts(others, x, source.filter), cell * worth)

    def fitted(self, starts: list[Resonance]) -> tuple[list[Resonance], float]:
        """By Fisher's scoring, with the cost that is left. The first gives the background."""
        first, tilts = starts[0], np.array([[fit.tilt] for fit in starts])
        lines = [(f.centre, np.log(f.width), np.log(f.height + 1e-300)) for f in starts]
        theta = start = np.append(lines, [np.log(first.level + 1e-300), first.slope])
        priors = np.append(np.tile(_SPREADS, len(starts)), [3, 4 / np.ptp(self.x)]) ** -2.0
        best, least, errors = theta, np.inf, np.full(len(theta), np.inf)
        for _ in range(_ITERATIONS):
            model, slopes = self._model(theta, tilts, first.centre)
            ratios = np.minimum(self.power / model, 2 * outlying(self.worth))
            cost = self.worth * float(np.sum(np.log(model) + ratios))
            if not cost < least:
                theta = (theta + best) / 2
                continue
            best, least, gain = theta, cost, least - cost
            covariance = np.linalg.pinv(self.worth * slopes @ slopes.T + np.diag(priors))
            errors = np.sqrt(np.abs(covariance.diagonal()))
            if gain < 0.02:
                break
            step = covariance @ (self.worth * slopes @ (ratios - 1) - priors * (theta - start))
            sizes = np.abs(step[:-2].reshape(-1, 3))
            sizes[:, 0] /= np.exp(theta[1:-2:3])
            theta = theta + step / max(1, 2 * sizes[:, :2].max(), sizes.max(), abs(step[-2]) / 2)
        found = []
        for k, fit in enumerate(starts):
            centre, (width, height) = best[3 * k], np.exp(best[3 * k + 1 : 3 * k + 3])
            level = np.exp(best[-2] + best[-1] * (centre - first.centre))
            spreads = errors[3 * k], width * errors[3 * k + 1]
            found.append(Resonance(centre, width, height, level, fit.tilt, best[-1], *spreads))
        return found, least

    def parted(self, whole: Resonance) -> list[Resonance]:
        """The two resonances that it is, beyond chance, or none."""
        (one,), cost = self.fitted([whole])
        offsets, width = np.array([-0.7, 0.7]) * one.width, one.width / 2
        halves = [one._replace(centre=one.centre + offset, width=width) for offset in offsets]
        two, less = self.fitted(halves)
        if 2 * (cost - less) < chdtri(3, FALSE_ALARMS / len(self.x)):
            return []
        is_apart = abs(two[0].centre - two[1].centre) > _APART * (two[0].width + two[1].width)
        is_near = all(abs(fit.centre - one.centre) < 3 * one.width for fit in two)
        is_sure = all(3 * fit.width_error < fit.width and fit.height > fit.level for fit in two)
        model = two[0].total(self.x) + two[1].line(self.x) + self.known
        # A line of some other shape is fitted better by two, but still not well.
        fits = np.mean(self.worth * (self.power / model - 1) ** 2) < 1.5
        return two if is_apart and is_near and is_sure and fits else []

    def _model(self, theta: Array, tilts: Array, middle: float) -> tuple[Array, Array]:
        """With the slopes of its logarithm."""
        centres, widths, heights = theta[:-2].reshape(-1, 3).T[:, :, None]
        offsets = (self.x - centres) / np.exp(widths)
        shapes = 1 / (1 + offsets**2)
        lines = shapes * np.exp(heights + np.clip(tilts * (self.x - centres), -3, 3))
        background = np.exp(theta[-2] + np.clip(theta[-1] * (self.x - middle), -12, 12))
        model = lines.sum(axis=0) + background + self.known
        by_centre = lines * (2 * offsets * shapes / np.exp(widths) - tilts)
        slopes = np.stack([by_centre, lines * 2 * (1 - shapes), lines], axis=1)
        slopes = np.vstack([*slopes, background, background * (self.x - middle)])
        return model, slopes / model
