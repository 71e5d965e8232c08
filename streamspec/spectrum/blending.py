"""The density of each piece of the band, faded into its neighbours and into the whole band's.

A piece is a bank of lags under a flat prior, so its solution is the maximum-entropy one, in closed
form. What is drawn of it is checked: along every direction, it must hold the power of its data.
"""

from dataclasses import dataclass

import numpy as np

from streamspec.design import levinson, pieces
from streamspec.fourier.cells import diagonal
from streamspec.numerics.linalg import Array, adjoint
from streamspec.spectrum import quadrature, roots
from streamspec.spectrum.inverses import add_densities

_POWER = 0.01  # the error in power that a drawn piece may have, from the rough rules of quadrature


@dataclass(frozen=True)
class Blend:
    """`gains` is (points, m) of factors on the channels' powers, which the table still needs.

    For each piece there is its order, which is 0 if it has no solution, and its sharp poles, in
    cells. `residual` is the largest error of any piece's moment equation.
    """

    gains: Array
    orders: Array
    poles: list[Array]
    residual: float


def blend(table: Array, values: Array, worth: float, found: list[pieces.Piece]) -> Blend:
    """Draw the pieces of these cells into the table. Each fades over its own margins."""
    fineness = len(table) // len(values)
    lags, orders = pieces.fitted(values, worth, found)
    C, poles = np.zeros_like(lags), [np.empty(0, complex)] * len(found)
    if len(solved := np.flatnonzero(orders)):
        C[solved] = levinson.predictors(lags[solved], orders[solved])
        for k, own in zip(
            solved.tolist(), roots.mirrored_poles(C[solved], orders[solved]), strict=True
        ):
            poles[k] = own
    parts = [slice(piece.low * fineness, piece.high * fineness) for piece in found]
    fades, weights = [piece.fade(fineness) for piece in found], np.zeros(len(table))
    for part, fade in zip(parts, fades, strict=True):
        weights[part] += fade
    _rows(table)[:] *= np.maximum(1 - weights, 0)[:, None]
    divisors, unroots = np.maximum(weights, 1), np.zeros_like(lags[:, 0])
    unroots[solved] = np.linalg.inv(np.linalg.cholesky(lags[solved, 0]))
    for k, (piece, part, fade) in enumerate(zip(found, parts, fades, strict=True)):
        means = lags[k, :1]
        if orders[k]:
            drawn = _drawn(C[k, : orders[k] + 1], unroots[k], poles[k], len(fade))
            if drawn is None:  # the data itself is never far wrong
                drawn = np.repeat(values[piece.low : piece.high], fineness, axis=0)
                orders[k], poles[k] = 0, poles[k][:0]
            means = drawn
            poles[k] = poles[k] * (piece.high - piece.low) / np.pi + piece.low
        means = means if np.iscomplexobj(table) else np.ascontiguousarray(means.real)
        _rows(table)[part] += (fade / divisors[part])[:, None] * _rows(means)
    powers = diagonal(table).T.copy()
    before, wanted = powers.copy(), np.repeat(diagonal(values).T.copy(), fineness, axis=1)
    for part, fade in zip(parts, fades, strict=True):
        _keep_power(powers[:, part], wanted[:, part], fade / weights[part])
    C, lags = C[orders > 0], lags[orders > 0]
    errors = (C @ lags).sum(axis=1) @ adjoint(C[:, 0]) - np.eye(table.shape[1])
    return Blend((powers / before).T, orders, poles, float(np.abs(errors).max(initial=0)))


def _rows(table: Array) -> Array:
    """Each matrix as a row of real numbers, in the same memory."""
    return table.view(float).reshape(len(table), -1)


def _drawn(C: Array, unroot: Array, poles: Array, count: int) -> Array | None:
    """The means over so many cells, unless they miss the power even with every pole known.

    `unroot` whitens that power.
    """
    edges, widest = np.arange(count + 1) * (np.pi / count), float(roots.sharp_width(len(C) - 1))
    for rough in (True, False):
        poles = poles if rough else roots.all_poles(C)
        means = np.zeros((count, *unroot.shape), complex)
        add_densities(means, C, *quadrature.nodes(edges, poles.real, poles.imag, widest, rough))
        held = (np.full(count, 1 / count) @ _rows(means)).view(complex).reshape(unroot.shape)
        if np.abs(unroot @ held @ adjoint(unroot) - np.eye(len(unroot))).max() < _POWER:
            return means
    return None


def _keep_power(powers: Array, wanted: Array, fade: Array) -> None:
    """Give (m, points) the data's power under the fade, which a line by a seam has lost or gained.

    The difference is the line's, so the loudest cells take it and the floor stays.
    """
    shares = fade * powers
    shares *= powers / shares.max(axis=1, keepdims=True)
    gains = (wanted - powers) @ fade / (shares @ fade)
    powers += shares * np.minimum(np.maximum(gains, -0.5), 1)[:, None]
