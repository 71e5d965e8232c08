"""Drift: what is slower than about a cycle and a half in the memory, and is beyond chance.

The frames are expanded in orthogonal polynomials. A trend's coefficients fall from the first, while
those of a few cycles rise to a hump. Steady noise may be as red as a random walk, whose
coefficients fall as their degree, so a trend must stand over what the later ones foretell.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array

_KNOTS = 256
_MOST, _NEAR, _FAR = 24, 12, 48  # degrees: of a trend, and past it those that show the noise
_FALL = 5.0  # of a trend's coefficients over the mean of the next, in power
_CHANCE = 60.0  # Fisher's ratio for 1 and about 8 degrees of freedom, at 5e-5
_STEEPER = 0.7  # added to the slope of the noise, as twice its standard error
_LEAST = 0.01  # of a lane's RMS; a smaller trend harms nothing
_RAMP = 1 / 8  # of the span at each end, so that tones do not leak into the fit


@dataclass(frozen=True)
class Trend:
    """A Legendre series over the frames, of which the first is at -1 and the last at 1."""

    coefficients: Array

    @property
    def cycles(self) -> float:
        """In the span: nothing slower is left in its lane."""
        return len(self.coefficients) / 2 + 0.75

    def values(self, count: int, first: float = -1.0, last: float = 1.0) -> Array:
        return np.asarray(legendre.legval(np.linspace(first, last, count), self.coefficients))


def trends_in(lanes: Array) -> dict[int, Trend]:
    """For (frames, lanes) that may hold NaN."""
    if len(lanes) < 4 * _NEAR:
        return {}
    means, places, weights = _binned(np.ascontiguousarray(lanes), min(_KNOTS, len(lanes)))
    alike: dict[bytes, list[int]] = {}
    for lane, row in enumerate(weights):
        alike.setdefault(row.tobytes(), []).append(lane)
    found = {}
    for group in alike.values():
        if len(at := np.flatnonzero(weights[group[0]])) < 4 * _NEAR:
            continue
        x = places[group[0], at]
        ends = np.minimum(x - x[0], x[-1] - x) / (x[-1] - x[0]) + 0.5 / len(x)
        roots = np.sqrt(weights[group[0], at]) * np.sin(np.pi / 2 * np.minimum(ends / _RAMP, 1))
        most = min(_MOST + _FAR, len(x) // 2)
        Q, R = np.linalg.qr(roots[:, None] * legendre.legvander(x, most))
        for lane, c in zip(group, (means[group][:, at] * roots) @ Q, strict=True):
            if degree := _degree(c**2 + 1e-24 * np.sum(c**2)):
                series = np.linalg.solve(R[: degree + 1, : degree + 1], c[: degree + 1])
                trend = Trend(np.append(0, series[1:]))
                if trend.values(_KNOTS).std() > _LEAST * np.nanstd(lanes[:, lane]):
                    found[lane] = trend
    return found


def _degree(powers: Array) -> int:
    """From the squared coefficients. Either parity may be absent, so they are taken in pairs."""
    degree = 0
    for k in range(1, min(_MOST, len(powers) - _NEAR - 2) + 1):
        limit = _FALL * powers[k + 2 : k + 2 + _NEAR].mean()
        if max(powers[k], powers[k + 1]) <= limit:
            break
        degree = k if powers[k] > limit else degree
    if not degree:
        return 0
    degrees = np.arange(len(powers))
    near, far = degrees[degree + 1 :][:_NEAR], degrees[degree + 1 + _NEAR :][: _FAR - _NEAR]
    slope = 2.0
    if len(far) >= _NEAR:
        fall = np.log(powers[near].mean() / powers[far].mean()) / np.log(far.mean() / near.mean())
        slope = float(np.clip(fall + _STEEPER, 0, 2))
    flattened = powers * degrees**slope
    return degree if flattened[1 : degree + 1].max() > _CHANCE * flattened[near].mean() else 0


@kernel
def _binned(lanes: Array, knots: int) -> tuple[Array, Array, Array]:
    """(lanes, knots) of means, places and weights. Triangles let next to nothing alias."""
    count, width = lanes.shape
    means = np.zeros((width, knots + 1))
    places, weights = np.zeros_like(means), np.zeros_like(means)
    for lane in range(width):
        level = np.nan
        for t in range(count):
            value = lanes[t, lane]
            if np.isfinite(value):
                if np.isnan(level):
                    level = value
                x = t * ((knots - 1) / (count - 1))
                k = int(x)
                for at, share in ((k, k + 1 - x), (k + 1, x - k)):
                    means[lane, at] += share * (value - level)
                    places[lane, at] += share * t
                    weights[lane, at] += share
        for k in range(knots + 1):
            weights[lane, k] *= weights[lane, k] > 0.25
            means[lane, k] /= max(weights[lane, k], 0.25)
            places[lane, k] = 2 * places[lane, k] / max(weights[lane, k], 0.25) / (count - 1) - 1
    return means, places, weights
