"""The density, refined wherever the whole band's model misfits the data.

First pieces of the band get banks of their own. Then what the channels' densities still lack, in
common and each alone, is fitted in the same way to their ratio to the model. Last, a pair of
channels whose cross-spectrum is still off is refined on its own, where lags cost far less.
"""

from dataclasses import dataclass, replace

import numpy as np

from streamspec.design import pieces
from streamspec.design.detail import finest_detail
from streamspec.fourier.cells import Cells, diagonal, merge, scaled
from streamspec.model.pair import Pair
from streamspec.model.rational import FLAT
from streamspec.numerics.linalg import Array, adjoint
from streamspec.solver.continuation import Solved, continuation
from streamspec.spectrum.cells import angle_means
from streamspec.spectrum.check import misfit_pairs
from streamspec.spectrum.model import widths_of

_SIGMAS = 4.0
_ALWAYS = 32  # the band is always tried in pieces that follow detail of one part in so many


@dataclass(frozen=True)
class Refined:
    """`table` is the density on equal cells. `solutions` are those of the pieces that it took."""

    table: Array
    solutions: list[Solved]
    poles: Array  # of the pieces, as an angle plus i times a half-width
    is_changed: bool
    lags: Array  # at each cell, those that the whole band would need to follow as much detail


def refined(
    cells: Cells, table: Array, optimism: float, fineness: int, detail: Array, lags: float = 0.0
) -> Refined:
    """From the whole band's `table`, which seems to fit these cells so much better than it does.

    The result has `fineness` cells for each of them. The table was free to follow so many `lags`.
    """
    coarse = merge(table, max(1, len(table) // len(cells)))
    data = cells.values.reshape(len(coarse), -1, cells.channels**2)
    traces = (data @ np.linalg.inv(coarse).conj().reshape(len(coarse), -1, 1)).real
    costs = cells.worth * (traces[..., 0] + np.linalg.slogdet(coarse)[1][:, None]).ravel()
    found = pieces.chosen(
        cells.values,
        cells.worth,
        costs + optimism / len(cells),
        np.minimum(detail, len(cells) / _ALWAYS),
    )
    table = np.repeat(table, len(cells) * fineness // len(table), axis=0)
    table, solutions = _blended(table, cells.values, cells.worth, found)
    followed = _followed(found, solutions, len(cells), fineness, lags)
    gains = _gains(cells, table) if cells.channels > 1 else None
    if gains is not None:
        table, followed = scaled(table, gains[0]), followed + gains[1]
    pairs = misfit_pairs(cells, merge(table, fineness)) if cells.channels > 2 else []
    for pair in map(list, pairs):
        block = np.ix_(range(len(cells)), pair, pair)
        old = table[:, pair][:, :, pair]
        new = refined(replace(cells, values=cells.values[block]), old, 0.0, fineness, detail).table
        _replace_block(table, pair, old, new)
    poles, cell = [np.empty(0, complex)], cells.span / len(cells)
    for piece, solved in solutions:
        inside = sharp_poles(solved) * (piece.high - piece.low) / np.pi + piece.low
        poles.append(
            cells.first + cell * inside[(piece.start <= inside.real) & (inside.real < piece.stop)]
        )
    return Refined(
        table,
        [solved for _, solved in solutions],
        np.concatenate(poles),
        bool(found or pairs) or gains is not None,
        followed,
    )


def _followed(
    found: list[pieces.Piece],
    solutions: list[tuple[pieces.Piece, Solved]],
    count: int,
    fineness: int,
    elsewhere: float,
) -> Array:
    own = {piece: solved.pair.states / solved.pair.channels for piece, solved in solutions}
    lags = np.full(count, float(elsewhere))
    for piece in found:
        lags[piece.start : piece.stop] = own.get(piece, 1) * count / (piece.high - piece.low)
    return np.repeat(lags, fineness)


def _replace_block(table: Array, pair: list[int], old: Array, new: Array) -> None:
    """By filtering the two channels, which keeps the whole matrix positive definite."""
    filters = np.linalg.cholesky(new) @ np.linalg.inv(np.linalg.cholesky(old))
    table[:, pair] = filters @ table[:, pair]
    table[:, :, pair] = table[:, :, pair] @ adjoint(filters)


def sharp_poles(solved: Solved) -> Array:
    """Those of a bank of lags that are narrower than its ripple, as angle + i half-width."""
    m = solved.pair.channels
    if m == 1 or solved.certificate.clearance * solved.pair.states > m:
        return np.empty(0, complex)
    widths = widths_of(solved.poles)
    return np.asarray((np.angle(solved.poles) + 1j * widths)[widths * solved.pair.states < m / 2])


def _blended(
    table: Array, values: Array, worth: float, found: list[pieces.Piece]
) -> tuple[Array, list[tuple[pieces.Piece, Solved]]]:
    """Each piece fades into its neighbours, or into the table, over cells that it was fitted to."""
    if not found:
        return table, []
    m, fineness = values.shape[1], len(table) // len(values)
    total, weights, solutions = np.zeros_like(table), np.zeros(len(table)), []
    for piece in found:
        sigma, fade = pieces.covariance(values[piece.low : piece.high], worth), piece.fade(fineness)
        means = sigma[None]
        if len(sigma) > m:
            if solved := continuation(Pair.lags(len(sigma) // m - 1, m), sigma, FLAT).solved:
                solutions.append((piece, solved))
                means = angle_means(solved, np.linspace(0, np.pi, len(fade) + 1))
            else:  # the data itself is never far wrong
                means = np.repeat(values[piece.low : piece.high], fineness, axis=0)
        part = slice(piece.low * fineness, piece.high * fineness)
        total[part] += fade[:, None, None] * (means if np.iscomplexobj(total) else means.real)
        weights[part] += fade
    total += np.maximum(1 - weights, 0)[:, None, None] * table
    total /= np.maximum(weights, 1)[:, None, None]
    for piece in found:
        part = slice(piece.low * fineness, piece.high * fineness)
        share = piece.fade(fineness) / weights[part]
        total[part] = _with_power(total[part], values[piece.low : piece.high], share)
    return total, solutions


def _with_power(table: Array, values: Array, fade: Array) -> Array:
    """With the data's power under the fade, which blending does not keep for a line by a seam.

    The difference is the line's, so the loudest cells take it and the floor stays.
    """
    powers, fineness = diagonal(table), len(table) // len(values)
    lack = fade @ (np.repeat(diagonal(values), fineness, axis=0) - powers)
    shares = fade[:, None] * powers / (fade[:, None] * powers).max(axis=0)
    return scaled(table, 1 + shares * np.clip(lack / (fade @ (shares * powers)), -0.5, 1))


def _gains(cells: Cells, table: Array) -> tuple[Array, Array] | None:
    """(points, m) of factors on each channel's power, and the lags that they add on average.

    None if chance explains every ratio.
    """
    fineness = len(table) // len(cells)
    ratios = diagonal(cells.values) / merge(diagonal(table), fineness)
    # Channels that share their noise, as on top of a mode, are worth fewer than their number.
    shares = np.abs(scaled(table, 1 / diagonal(table))) ** 2
    alike = cells.channels**2 / shares.sum(axis=(1, 2)).max()
    common, shared = _curve(ratios.mean(axis=1), cells.worth * alike, fineness)
    ratios /= merge(common, fineness)[:, None]
    own = np.array([_curve(ratio, cells.worth, fineness) for ratio in ratios.T])
    curves = common[:, None] * own[:, 0].T
    return None if np.all(curves == 1) else (curves, shared / alike + own[:, 1].mean(axis=0))


def _curve(ratio: Array, worth: float, fineness: int) -> tuple[Array, Array]:
    values, level = ratio[:, None, None], np.ones((len(ratio) * fineness, 1, 1))
    detail = finest_detail(values, worth)
    if np.isinf(detail).all() and abs(ratio.mean() - 1) * np.sqrt(worth * len(ratio)) < _SIGMAS:
        return level[:, 0, 0], np.zeros(len(level))
    found = pieces.chosen(values, worth, worth * ratio, detail)
    curve, solutions = _blended(level, values, worth, found)
    return curve[:, 0, 0], _followed(found, solutions, len(ratio), fineness, 0)
