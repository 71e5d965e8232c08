"""Peaks from the model's poles.

Most poles only shape the background. One is a peak when, in some channel or along its own
shape, it accounts for the density around it and makes a summit clear of the estimate's ripple.
"""

from dataclasses import dataclass

import numpy as np

from streamspec.linalg import Array, adjoint
from streamspec.model.axis import Axis
from streamspec.spectrum.model import Model
from streamspec.spectrum.result import Peak

# Heights are natural logarithms of the density.
_LEAST_PROMINENCE = np.log(2)
_RIPPLES = 6.0  # in standard deviations of the log density
_SHARES = (0.4, 3.0)  # a pole's own height, over the density at its frequency
_FLANKS = np.array([-6.0, -3.0, -1.0, 1.0, 3.0, 6.0])  # in half-widths
_ABOVE_FLANKS = 1.3  # a lone pole stands 2.3 above the median of its flanks
_OFF_SUMMIT = 0.5
_SAME_SHAPE = 0.8
_VIEWS = 4  # the channels tried for each pole


@dataclass(frozen=True)
class _Mode:
    angle: float
    width: float
    shape: Array
    covariance: Array  # what the pole adds to the channels' covariance


def find_peaks(model: Model, axis: Axis, mixing: Array, frames: float) -> list[Peak]:
    """`mixing` maps the model's channels to the feed's, and `frames` is what the data is worth."""
    candidates = _candidates(model, axis)
    if not len(candidates):
        return []
    residues = _residues(model, candidates)
    angles, widths = np.angle(model.poles[candidates]), model.widths[candidates]
    shapes = np.linalg.svd(residues)[0][:, :, 0]
    terrain = _Terrain(model, axis.real_model, frames)
    found = [
        (*summit, mode)
        for mode in map(_Mode, angles, widths, shapes, residues)
        if (summit := terrain.summit(mode))
    ]
    kept: list[tuple[float, _Mode]] = []
    for _, angle, mode in sorted(found, key=lambda entry: entry[0]):
        # Several broad poles can share one summit; the one that fits it best stands for it.
        if not any(
            abs(angle - other_angle) < min(mode.width, other.width) / 2
            and abs(np.vdot(mode.shape, other.shape)) ** 2 > _SAME_SHAPE
            for other_angle, other in kept
        ):
            kept.append((angle, mode))
    return sorted((_peak(mode, axis, mixing) for _, mode in kept), key=lambda peak: peak.frequency)


class _Terrain:
    """The density on a grid that holds all of its summits and dips."""

    def __init__(self, model: Model, real: bool, frames: float) -> None:
        self._grid = _grid(model, real)
        self._factors = model.factor(self._grid)
        pair = model.solved.pair
        self._ripple = np.sqrt(2 * pair.states / pair.channels / frames)

    def summit(self, mode: _Mode) -> tuple[float, float] | None:
        """How ill the mode fits its own summit, and where that is. None if it has none."""
        start, m = int(np.abs(self._grid - mode.angle).argmin()), len(mode.shape)
        views = np.vstack([np.eye(m), mode.shape.conj()])
        heights = 2 / mode.width * np.sum((views @ mode.covariance) * views.conj(), axis=1).real
        shares = heights / np.sum(np.abs(views @ self._factors[start]) ** 2, axis=1)
        plausible = np.flatnonzero((_SHARES[0] < shares) & (shares < _SHARES[1]))
        misfits = np.abs(np.log(shares[plausible]))
        for misfit, view in sorted(zip(misfits, plausible, strict=True))[:_VIEWS]:
            curve = np.log(np.sum(np.abs(views[view] @ self._factors) ** 2, axis=1))
            top = _climb(curve, start)
            own = curve[top] - curve[start] < _OFF_SUMMIT
            # The shape is the best of m directions, so chance alone makes it stand higher.
            ripple = self._ripple * (np.sqrt(m) if view == m else 1)
            needed = max(_LEAST_PROMINENCE, _RIPPLES * ripple)
            # A model carves notches beside a strong line, so dips alone would flatter a ripple.
            around = np.median(np.interp(mode.angle + mode.width * _FLANKS, self._grid, curve))
            raised = curve[top] - around >= min(0.8 * needed, _ABOVE_FLANKS)
            if own and raised and _prominence(curve, top) >= needed:
                return float(misfit), float(self._grid[top])
        return None


def _candidates(model: Model, axis: Axis) -> Array:
    """The poles in the band that are sharp enough to make a summit."""
    hertz = axis.hertz(np.angle(model.poles))
    inside = (axis.band[0] <= hertz) & (hertz <= axis.band[1]) & (model.widths < 1)
    return np.flatnonzero(inside & (model.poles.imag > 0) if axis.real_model else inside)


def _residues(model: Model, chosen: Array) -> Array:
    """The residue of Phi / z at each chosen pole, by a small contour: the power it holds.

    The contour takes in poles that nearly coincide, whose separate residues would be huge.
    """
    poles, widths = model.poles[chosen], model.widths[chosen]
    apart = np.abs(poles[:, None] - model.poles)
    nearest = np.where(apart > widths[:, None] / 256, apart, np.inf).min(axis=1)
    steps = np.minimum(widths * np.abs(poles) / 8, nearest / 4)[:, None] * 1j ** np.arange(4)
    points = poles[:, None] + steps
    values = model.continued(points.ravel())
    values = values.reshape(len(poles), 4, *values.shape[1:])
    weights = (points - poles[:, None]) / points  # the steps as rounding left them
    residues: Array = np.mean(weights[:, :, None, None] * values, axis=1)
    return residues


def _grid(model: Model, real: bool) -> Array:
    """Angles at every pole, on its flanks and between neighbours, for finding summits and dips.

    The circle is cut at 0 and pi for a real model. Otherwise it is gone round twice, so that
    every summit has both its sides.
    """
    angles = np.angle(model.poles)
    knots = np.unique(np.concatenate([angles, np.linspace(-np.pi, np.pi, 17)]))
    between = knots[:-1, None] + np.diff(knots)[:, None] * [0.25, 0.5, 0.75]
    flanks = angles[:, None] + model.widths[:, None] * _FLANKS
    grid = np.unique(np.concatenate([knots, between.ravel(), flanks[np.abs(flanks) < np.pi]]))
    if real:
        return grid[grid >= 0]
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


def _peak(mode: _Mode, axis: Axis, mixing: Array) -> Peak:
    frequency = float(axis.hertz(np.array(mode.angle)))
    decay = mode.width * axis.rate
    power = np.trace(mixing @ mode.covariance @ adjoint(mixing)).real
    shape = mixing @ mode.shape
    shape = shape / shape[np.abs(shape).argmax()]
    return Peak(
        frequency,
        damping=float(decay / np.hypot(decay, 2 * np.pi * frequency)),
        power=float(power) * (2 if axis.one_sided else 1),
        shape=shape / np.linalg.norm(shape),
    )
