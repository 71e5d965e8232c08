"""Peaks from the model's poles.

Most poles only shape the background. One is a peak when it makes a summit of its own, seen in
the mix of channels that shows it best, and the summit stands clear of the estimate's ripple.
"""

import numpy as np

from streamspec.linalg import Array, adjoint, hermitian
from streamspec.model.axis import Axis
from streamspec.spectrum.model import Model
from streamspec.spectrum.result import Peak

_LEAST_PROMINENCE = np.log(2)
_RIPPLES = 5.0  # in standard deviations of the log density
_LEAST_SHARE = 0.3  # of the density at its own frequency, that a pole must account for
_SAME_SHAPE = 0.8


def find_peaks(model: Model, axis: Axis, mixing: Array, frames: float) -> list[Peak]:
    """`mixing` maps the model's channels to the feed's, and `frames` is what the data is worth."""
    candidates = _candidates(model, axis)
    if not len(candidates):
        return []
    angles, widths = np.angle(model.poles[candidates]), model.widths[candidates]
    residues = _residues(model, candidates)
    shapes = np.linalg.svd(residues)[0][:, :, 0]
    powers = np.trace(residues, axis1=1, axis2=2).real

    # Phi^-1 shape is the mix of channels in which the pole's share of the density is largest.
    at_pole = model.factor(angles)
    whitened = np.linalg.solve(at_pole, shapes[:, :, None])
    shares = 2 * powers / widths * np.sum(np.abs(whitened) ** 2, axis=(1, 2))
    views = np.linalg.solve(adjoint(at_pole), whitened)[:, :, 0]

    grid = _grid(model, axis.real_model)
    factors = model.factor(grid)
    ripple = np.sqrt(2 * model.solved.pair.states / frames)
    needed = max(_LEAST_PROMINENCE, _RIPPLES * ripple)
    accepted: list[tuple[int, float]] = []
    for k in np.argsort(-shares):
        if not shares[k] >= _LEAST_SHARE:
            break
        curve = np.log(np.sum(np.abs(views[k].conj() @ factors) ** 2, axis=1))
        summit = _climb(curve, int(np.abs(grid - angles[k]).argmin()))
        taken = any(
            abs(grid[summit] - other) < min(widths[k], widths[j]) / 2
            and abs(np.vdot(shapes[k], shapes[j])) ** 2 > _SAME_SHAPE
            for j, other in accepted
        )
        near = abs(grid[summit] - angles[k]) <= 1.5 * widths[k]
        if near and not taken and _prominence(curve, summit) >= needed:
            accepted.append((k, grid[summit]))
    peaks = [_peak(axis, angles[k], widths[k], mixing, residues[k]) for k, _ in accepted]
    return sorted(peaks, key=lambda peak: peak.frequency)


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
    flanks = angles[:, None] + model.widths[:, None] * [-1.0, 1.0]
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


def _peak(axis: Axis, angle: float, width: float, mixing: Array, residue: Array) -> Peak:
    frequency = float(axis.hertz(np.array(angle)))
    decay = width * axis.rate
    power = np.trace(mixing @ hermitian(residue) @ adjoint(mixing)).real
    shape = mixing @ np.linalg.svd(residue)[0][:, 0]
    shape = shape / shape[np.abs(shape).argmax()]
    return Peak(
        frequency,
        damping=float(decay / np.hypot(decay, 2 * np.pi * frequency)),
        power=float(power) * (2 if axis.one_sided else 1),
        shape=shape / np.linalg.norm(shape),
    )
