"""Whether a pole makes a summit of its own in the density, and how high that stands."""

from dataclasses import dataclass

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.spectrum.model import Model

# Heights are natural logarithms of the density.
_LEAST_PROMINENCE = np.log(2)
_RIPPLES = 6.0
_LINE = 0.1  # a pole this much narrower than the ripple is judged by its evidence alone
_OFF_SUMMIT = 0.5
_SHARES = (0.4, 3.0)  # a pole's own height, over the density at its frequency
_FLANKS = np.array([-9.0, -3.0, -1.0, 1.0, 3.0, 9.0])  # in half-widths
_VIEWS = 4


@dataclass(frozen=True)
class Mode:
    angle: float
    width: float
    variance: float  # of the pole, if estimated from one frame with the state in plain sight
    visibility: float  # how far the state stands out of the background; NaN for a prior's pole
    shape: Array
    covariance: Array  # what the pole adds to the channels' covariance


@dataclass(frozen=True)
class Summit:
    angle: float
    prominence: float
    misfit: float  # how far the pole's own height is from the summit's


class ProminenceGrid:
    """The density on a grid that holds all of its summits and dips."""

    def __init__(self, model: Model, real: bool, size: float, frames: float) -> None:
        """`size` is the number of states for each channel."""
        self._ripple = np.sqrt(2 * size / frames)  # of a channel's log density
        self._line = _LINE / size
        self._grid = _grid(model, real)
        self._factors = model.factor(self._grid)

    def summit(self, mode: Mode) -> Summit | None:
        """The mode's highest summit, in one of the channels or along its own shape."""
        start, m = int(np.abs(self._grid - mode.angle).argmin()), len(mode.shape)
        views = np.vstack([np.eye(m), mode.shape.conj()]) if m > 1 else np.ones((1, 1))
        heights = 2 / mode.width * np.sum((views @ mode.covariance) * views.conj(), axis=1).real
        shares = heights / np.sum(np.abs(views @ self._factors[start]) ** 2, axis=1)
        plausible = np.flatnonzero((_SHARES[0] < shares) & (shares < _SHARES[1]))
        misfits = np.abs(np.log(shares[plausible]))
        found = []
        for misfit, view in sorted(zip(misfits, plausible, strict=True))[:_VIEWS]:
            curve = np.log(np.sum(np.abs(views[view] @ self._factors) ** 2, axis=1))
            top = _climb(curve, start)
            prominence = _prominence(curve, top)
            # The shape is the best of m directions, so chance alone makes it stand higher.
            needed = _RIPPLES * self._ripple * (np.sqrt(m) if view == m else 1)
            needed *= mode.width > self._line
            own = curve[top] - curve[start] < _OFF_SUMMIT
            if own and prominence >= max(_LEAST_PROMINENCE, needed):
                found.append(Summit(float(self._grid[top]), prominence, float(misfit)))
        return max(found, key=lambda summit: summit.prominence, default=None)


def _grid(model: Model, real: bool) -> Array:
    """Angles at every pole, on its flanks and between neighbours.

    The circle is cut at 0 and pi for a real model. Otherwise it is gone round twice, so that
    every summit has both its sides.
    """
    angles = np.angle(model.poles)
    knots = np.unique(np.concatenate([angles, np.linspace(-np.pi, np.pi, 17)]))
    between = knots[:-1, None] + np.diff(knots)[:, None] * [0.25, 0.5, 0.75]
    flanks = angles[:, None] + model.widths[:, None] * _FLANKS
    points = np.unique(np.concatenate([knots, between.ravel(), flanks.ravel()]))
    grid: Array = points[np.abs(points) <= np.pi]
    if real:
        return grid[np.searchsorted(grid, 0) :]
    return np.concatenate([grid[grid > 0][:-1] - 2 * np.pi, grid, grid[grid < 0][1:] + 2 * np.pi])


def _climb(curve: Array, start: int) -> int:
    """The summit reached by going uphill."""
    while True:
        low = max(start - 1, 0)
        higher = low + int(curve[low : start + 2].argmax())
        if curve[higher] <= curve[start]:
            return start
        start = higher


def _prominence(curve: Array, summit: int) -> float:
    """The height above the higher of the two dips that part a summit from higher ground."""
    dips = []
    for side in (curve[summit::-1], curve[summit:]):
        higher = np.flatnonzero(side > curve[summit])
        dips.append(side[: higher[0] if len(higher) else None].min())
    return float(curve[summit] - max(dips))
