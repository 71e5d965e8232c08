"""Drift: what is slower than about a cycle and a half in the memory, and is beyond chance.

The frames are expanded in orthogonal polynomials. A trend's coefficients fall from the first, while
those of a few cycles rise to a hump. Steady noise may be as red as a random walk, whose
coefficients fall as their degree, so a trend must stand over what the later ones foretell.
"""

from dataclasses import dataclass
from functools import lru_cache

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
_TILE = 512  # values that are worked out together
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
        values = np.zeros((count, 1))
        _add(self.coefficients, first, last, np.empty((2, _TILE)), values, 0)
        return values[:, 0]

    def remove_from(self, lanes: Array, lane: int) -> float:
        """Returns its range over the samples that are present."""
        return _add(-self.coefficients, -1.0, 1.0, np.empty((2, _TILE)), lanes, lane)


def trends_in(lanes: Array) -> dict[int, Trend]:
    """For (frames, lanes) that may hold NaN."""
    if len(lanes) < 4 * _NEAR:
        return {}
    means, places, weights, spreads = _binned(lanes, min(_KNOTS, len(lanes)))
    alike: dict[bytes, list[int]] = {}
    for lane, row in enumerate(weights):
        alike.setdefault(row.tobytes(), []).append(lane)
    found = {}
    for group in alike.values():
        if len(at := np.flatnonzero(weights[group[0]])) < 4 * _NEAR:
            continue
        basis, R = _polynomials(places[group[0], at].tobytes(), weights[group[0], at].tobytes())
        for lane, c in zip(group, means[group][:, at] @ basis, strict=True):
            if degree := _degree(c**2 + 1e-24 * (c @ c)):
                series = np.linalg.solve(R[: degree + 1, : degree + 1], c[: degree + 1])
                trend = Trend(np.append(0, series[1:]))
                if trend.values(_KNOTS).std() > _LEAST * spreads[lane]:
                    found[lane] = trend
    return found


@lru_cache(8)  # frames with no gap have the same knots whenever they are as many
def _polynomials(places: bytes, weights: bytes) -> tuple[Array, Array]:
    """What takes means to orthonormal coefficients, and the triangle that relates Legendre's."""
    x = np.frombuffer(places)
    ends = np.minimum(x - x[0], x[-1] - x) / (x[-1] - x[0]) + 0.5 / len(x)
    roots = np.sqrt(np.frombuffer(weights)) * np.sin(np.pi / 2 * np.minimum(ends / _RAMP, 1))
    Q, R = np.linalg.qr(roots[:, None] * legendre.legvander(x, min(_MOST + _FAR, len(x) // 2)))
    return roots[:, None] * Q, R


def _degree(powers: Array) -> int:
    """From the squared coefficients. Either parity may be absent, so they are taken in pairs."""
    degree, listed = 0, powers.tolist()
    for k in range(1, min(_MOST, len(powers) - _NEAR - 2) + 1):
        limit = _FALL * sum(listed[k + 2 : k + 2 + _NEAR]) / _NEAR
        if max(listed[k], listed[k + 1]) <= limit:
            break
        degree = k if listed[k] > limit else degree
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


def _binned(lanes: Array, knots: int) -> tuple[Array, Array, Array, Array]:
    """(lanes, knots) of means, places and weights, and each lane's standard deviation.

    Each knot weighs the frames by a triangle, which lets next to nothing alias.
    """
    sums, levels = np.zeros((6, lanes.shape[1], knots)), np.full(lanes.shape[1], np.nan)
    _sum_spans(lanes if lanes.flags.carray else lanes.copy(), levels, sums)
    count, total, squares = sums[[0, 3, 5]].sum(axis=2)
    count = np.maximum(count, 1)
    spreads = np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0))
    # A frame that lies u past one knot weighs 1 - u there, and u at the next.
    (n, u, uu, v, uv), k = sums[:5], np.arange(knots)
    weights, means, offsets = n - u, v - uv, u - uu
    for own, earlier in ((weights, u), (means, uv), (offsets, uu - u)):
        own[:, 1:] += earlier[:, :-1]
    weights *= weights > 0.25
    floor = np.maximum(weights, 0.25)
    return means / floor, 2 * (k + offsets / floor) / (knots - 1) - 1, weights, spreads


@kernel
def _sum_spans(lanes: Array, levels: Array, sums: Array) -> None:
    """From each knot to the next: the sums of 1, u, uu, v, uv and vv, for values v at places u."""
    spans, last = sums.shape[2] - 1, len(lanes) - 1
    pace = spans / last
    for k in range(spans + 1):
        start, stop = -(-k * last // spans), min(-(-(k + 1) * last // spans), last + 1)
        for lane in range(lanes.shape[1]):
            first = start
            while np.isnan(levels[lane]) and first < stop:
                levels[lane] = lanes[first, lane]
                first += 1
            level, origin = levels[lane], start * pace - k
            n = su = suu = sv = suv = svv = 0.0
            for t in range(stop - start):
                v = lanes[np.uint64(start + t), lane] - level
                known = 1.0 if v == v else 0.0
                u, v = known * (origin + np.int32(t) * pace), v if v == v else 0.0
                n, su, suu = n + known, su + u, suu + u * u
                sv, suv, svv = sv + v, suv + u * v, svv + v * v
            sums[0, lane, k], sums[1, lane, k], sums[2, lane, k] = n, su, suu
            sums[3, lane, k], sums[4, lane, k], sums[5, lane, k] = sv, suv, svv


@kernel
def _add(series: Array, first: float, last: float, spare: Array, lanes: Array, lane: int) -> float:
    """A Legendre series to a lane, by Clenshaw's recurrence. Returns the range of what it added."""
    step, least, most = (last - first) / max(len(lanes) - 1, 1), np.inf, -np.inf
    for start in range(0, len(lanes), _TILE):
        count, origin = min(_TILE, len(lanes) - start), first + start * step
        for t in range(count):
            spare[0, t] = spare[1, t] = 0.0
        for k in range(len(series) - 1, -1, -1):
            term, rise, fall = series[k], (2 * k + 1) / (k + 1), (k + 1) / (k + 2)
            for t in range(count):
                later, place = spare[0, t], origin + np.int32(t) * step
                spare[0, t] = term + rise * place * later - fall * spare[1, t]
                spare[1, t] = later
        for t in range(count):
            value = spare[0, t]
            lanes[np.uint64(start + t), lane] += value
            if not np.isnan(lanes[np.uint64(start + t), lane]):
                least, most = min(least, value), max(most, value)
    return most - least
