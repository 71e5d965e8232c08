"""The density, refined wherever the whole band's model misfits the data.

First pieces of the band get banks of their own. Then what the channels' densities still lack, in
common and each alone, is fitted in the same way to their ratio to the model. Last, a pair of
channels whose cross-spectrum is still off is refined on its own, where lags cost far less.
"""

from dataclasses import dataclass, replace

import numpy as np

from streamspec.design import pieces
from streamspec.design.detail import finest_detail, uneven_channels
from streamspec.fourier.cells import Cells, coherences, diagonal, merge, scale
from streamspec.numerics.linalg import EPS, Array, column_means
from streamspec.solver.continuation import Solved
from streamspec.spectrum.blending import blend
from streamspec.spectrum.check import misfit_pairs
from streamspec.spectrum.inverses import inverted
from streamspec.spectrum.model import widths_of

_SIGMAS = 4.0
_SPOILT, _LINE = 0.05, 0.1  # of a channel's whole power, and of its highest density
_ALWAYS = 32  # the band is always tried in pieces that follow detail of one part in so many


@dataclass(frozen=True)
class Refined:
    """`table` is the density on equal cells. `residual` and `states` are its pieces'."""

    table: Array
    residual: float
    states: int
    poles: Array  # of the pieces, as an angle plus i times a half-width
    is_changed: bool
    lags: Array  # at each cell, those that the whole band would need to follow as much detail


def refined(
    cells: Cells, table: Array, optimism: float, fineness: int, detail: Array, lags: float = 0.0
) -> Refined:
    """From the whole band's `table`, which seems to fit these cells so much better than it does.

    The result has `fineness` cells for each of them. The table was free to follow so many `lags`.
    """
    count, m = len(cells), cells.channels
    costs = _costs(cells, table) + optimism / count
    found = pieces.chosen(cells.values, cells.worth, costs, np.minimum(detail, count / _ALWAYS))
    table = np.repeat(table, count * fineness // len(table), axis=0)
    followed, gains = np.full(len(table), float(lags)), np.ones((len(table), m))
    poles, residual, states = np.empty(0, complex), 0.0, 0
    if found:
        drawn = blend(table, cells.values, cells.worth, found)
        _mark_lags(followed, found, drawn.orders, fineness)
        gains, residual = drawn.gains, drawn.residual
        states = m * int(np.sum(drawn.orders[drawn.orders > 0] + 1))
        if m > 1:
            own = zip(found, drawn.poles, strict=True)
            poles = np.concatenate([p[(at.start <= p.real) & (p.real < at.stop)] for at, p in own])
    curves = _gains(cells, table, diagonal(table) * gains) if m > 1 else None
    if curves is not None:
        gains, followed = gains * curves[0], followed + curves[1]
    if is_scaled := bool(found) or curves is not None:
        scale(table, gains)
    pairs = misfit_pairs(cells, merge(table, fineness)) if m > 2 else []
    for pair in map(list, pairs):
        old, values = _block(table, pair), _block(cells.values, pair)
        new = refined(replace(cells, values=values), old, 0.0, fineness, detail).table
        _replace_block(table, pair, old, new)
    poles = cells.first + cells.span / count * poles
    return Refined(table, residual, states, poles, is_scaled or bool(pairs), followed)


def _costs(cells: Cells, table: Array) -> Array:
    """Minus the log likelihood of each cell, under the table."""
    inverses, logdets = inverted(merge(table, max(1, len(table) // len(cells))))
    rows = inverses.view(float).reshape(len(inverses), -1)
    data = np.ascontiguousarray(cells.values, complex).view(float)
    traces = np.einsum("ijk,ik->ij", data.reshape(len(rows), -1, rows.shape[1]), rows)
    return np.asarray(cells.worth * (traces + logdets[:, None]).ravel())


def _mark_lags(lags: Array, found: list[pieces.Piece], orders: Array, fineness: int) -> None:
    for piece, order in zip(found, orders, strict=True):
        share = (piece.high - piece.low) * fineness / len(lags)
        lags[piece.start * fineness : piece.stop * fineness] = (order + 1) / share


def _block(table: Array, pair: list[int]) -> Array:
    m = table.shape[1]
    entries = [row * m + column for row in pair for column in pair]
    return table.reshape(len(table), -1).take(entries, axis=1).reshape(-1, 2, 2)


def _replace_block(table: Array, pair: list[int], old: Array, new: Array) -> None:
    """By filtering the two channels, which keeps the whole matrix positive definite."""
    (a, b, c), (A, B, C), (i, j) = _root(old), _root(new), pair
    first, across, second = A / a, (B - C / c * b) / a, C / c
    for other in set(range(table.shape[1])) - {i, j}:
        one, two = table[:, i, other], table[:, j, other]
        one, two = first * one, across * one + second * two
        table[:, i, other], table[:, other, i] = one, one.conj()
        table[:, j, other], table[:, other, j] = two, two.conj()
    table[:, i, i], table[:, i, j], table[:, j, i], table[:, j, j] = new.reshape(-1, 4).T


def _root(blocks: Array) -> tuple[Array, Array, Array]:
    """The entries of each 2 x 2 Cholesky factor, row by row."""
    powers = diagonal(blocks)
    below = blocks[:, 1, 0] / (first := np.sqrt(powers[:, 0]))
    rest = np.maximum(powers[:, 1] - np.abs(below) ** 2, EPS * powers[:, 1])
    return first, below, np.sqrt(rest)


def sharp_poles(solved: Solved) -> Array:
    """Those of a bank of lags that are narrower than its ripple, as angle + i half-width."""
    m = solved.pair.channels
    if m == 1 or solved.certificate.clearance * solved.pair.states > m:
        return np.empty(0, complex)
    widths = widths_of(solved.poles)
    return np.asarray((np.angle(solved.poles) + 1j * widths)[widths * solved.pair.states < m / 2])


def _gains(cells: Cells, table: Array, powers: Array) -> tuple[Array, Array] | None:
    """(points, m) of factors on each channel's power, and the lags that they add on average.

    None if chance explains every ratio to these `powers`. The table gives only the coherence.
    """
    fineness = len(table) // len(cells)
    ratios = diagonal(cells.values) / merge(powers, fineness)
    # Channels that share their noise, as on top of a mode, are worth fewer than their number.
    shares = coherences(table)
    alike = cells.channels**2 / (cells.channels + 2 * (shares @ np.ones(shares.shape[1])).max())
    common, lags = _curves(column_means(ratios.T)[:, None], cells.worth * alike, fineness)
    own, more = _curves(ratios / merge(common, fineness), cells.worth, fineness)
    if np.all((curves := common * own) == 1):
        return None
    return _sparing_lines(curves, powers, cells), lags / alike + more / cells.channels


def _sparing_lines(curves: Array, powers: Array, cells: Cells) -> Array:
    """A curve that lifts a loud line's skirts would lift the line too, so that is scaled back."""
    data, curved = column_means(diagonal(cells.values)), powers * curves
    before, after = (np.abs(np.log(column_means(p) / data)) for p in (powers, curved))
    for k in np.flatnonzero(after > before + _SPOILT):
        loud = np.minimum(curved[:, k] / (_LINE * curved[:, k].max()), 1)
        excess = (curved[:, k].mean() - data[k]) / np.mean(loud * curved[:, k])
        curves[:, k] *= 1 - loud * min(excess, 1 - _LINE)
    return curves


def _curves(ratios: Array, worth: float, fineness: int) -> tuple[Array, Array]:
    """Fitted to each column of (cells, m), and the lags that they have together at each point."""
    curves = np.ones((ratios.shape[1], len(ratios) * fineness, 1, 1))
    total = np.zeros(len(ratios) * fineness)
    is_off = np.abs(column_means(ratios) - 1) * np.sqrt(worth * len(ratios)) >= _SIGMAS
    for k in np.flatnonzero(is_off | uneven_channels(ratios, worth)):
        values = np.ascontiguousarray(ratios[:, k])[:, None, None]
        detail = finest_detail(values, worth)
        if found := pieces.chosen(values, worth, worth * values[:, 0, 0], detail):
            drawn, lags = blend(curves[k], values, worth, found), np.zeros(len(total))
            curves[k, :, 0] *= drawn.gains
            _mark_lags(lags, found, drawn.orders, fineness)
            total += lags
    return curves[:, :, 0, 0].T, total
