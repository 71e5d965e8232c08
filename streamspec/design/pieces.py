"""Where to cut the band into pieces, each with a small bank of its own.

A piece is stretched over half a circle and mirrored onto the other half, so its ends meet with no
step, and a few lags follow detail that the whole band would need thousands for. Its covariance is
a sum over its cells, and so is already in Range Gamma.

Every halving of the band is costed, and the cheapest tiling is kept (Coifman and Wickerhauser's
best basis). Where the whole band's model fits, it costs nothing and stays.
"""

from dataclasses import dataclass

import numpy as np

from streamspec.design import order
from streamspec.fourier.cells import merge
from streamspec.numerics.linalg import Array

_MOST_LAGS, _MOST_STATES = 16, 128
_FEWEST_CELLS, _MOST_CELLS = 8, 128  # of the finest detail that a piece is cut for, and fitted on
_CUT = 3.0  # the cost of saying where a piece is cut in two
_MARGIN = 4  # pieces overlap by a width over this: that of the narrower of two


@dataclass(frozen=True)
class Piece:
    """It answers for the cells from `start` to `stop`, and is fitted from `low` to `high`."""

    low: int
    start: int
    stop: int
    high: int

    def fade(self, fineness: int) -> Array:
        """Its weight from `low` to `high`, at so many points a cell."""
        x = self.low + (np.arange((self.high - self.low) * fineness) + 0.5) / fineness
        knots = self.low - 1e-9, self.start, self.stop, self.high + 1e-9
        return np.sin(np.pi / 2 * np.interp(x, knots, (0, 1, 1, 0))) ** 2


def chosen(values: Array, worth: float, present: Array, detail: Array) -> list[Piece]:
    """For (cells, m, m), each of that worth, and what the present model costs in each cell.

    A piece is cut only where the `detail` is fine enough for that to pay.
    """
    count, m = values.shape[:2]
    lengths, wanted = [count], [np.ones(1, bool)]
    while lengths[-1] % 2 == 0 and lengths[-1] >= 8 and lengths[-1] * worth >= 4 * m:
        if not (
            cut := _FEWEST_CELLS * detail.reshape(-1, lengths[-1]).min(axis=1) <= lengths[-1]
        ).any():
            break
        lengths.append(lengths[-1] // 2)
        wanted.append(np.repeat(cut, 2))
    # That a piece replaces the present model anywhere in the band is one test among so many.
    entry = np.log(count * worth + 1) + _CUT
    cuts: list[Array] = []  # for each level: whether to cut a piece
    states: list[
        Array
    ] = []  # and whether to keep the present model, replace it, or decide by halves
    pieces = best = np.full(2 * count // lengths[-1], np.inf)
    for length, nodes in zip(reversed(lengths), reversed(wanted), strict=True):
        while len(values) > _MOST_CELLS * len(nodes):
            values, worth = merge(values, 2), 2 * worth
        whole, halves = np.full(len(nodes), np.inf), pieces[::2] + pieces[1::2] + _CUT
        parts = values.reshape(len(nodes), -1, m, m)[nodes]
        whole[nodes] = _costs(
            parts, np.linspace(0, np.pi, parts.shape[1] + 1), worth * parts.shape[1]
        )[1].min(axis=1)
        pieces = np.minimum(whole, halves)
        options = np.array(
            [present.reshape(-1, length).sum(axis=1), pieces + entry, best[::2] + best[1::2]]
        )
        best = options.min(axis=0)
        cuts.insert(0, halves < whole)
        states.insert(0, options.argmin(axis=0))
    spans, waiting = [], [(0, 0, False)]
    while waiting:
        level, node, replaced = waiting.pop()
        if not replaced and states[level][node] == 0:
            continue
        replaced = replaced or states[level][node] == 1
        if cuts[level][node] or not replaced:
            waiting += [(level + 1, 2 * node + 1, replaced), (level + 1, 2 * node, replaced)]
        else:
            spans.append((node * lengths[level], (node + 1) * lengths[level]))
    return _overlapping(spans, count)


def covariance(values: Array, worth: float) -> Array:
    """Of the best bank of lags for one piece's cells."""
    count, edges = len(values), np.arange(len(values) + 1)
    if count > _MOST_CELLS:
        edges = np.append(edges[: -1 : count // _MOST_CELLS], count)
        values = np.add.reduceat(values, edges[:-1]) / np.diff(edges)[:, None, None]
    lags, costs = _costs(values[None], np.pi / count * edges, worth * count)
    return order.toeplitz(lags[0, : costs[0].argmin() + 1])


def _costs(values: Array, edges: Array, worth: float) -> tuple[Array, Array]:
    """The lags and each order's cost, for (pieces, cells, m, m). `worth` is a whole piece's."""
    count, length, m, _ = values.shape
    most = min(_MOST_LAGS, max(_MOST_STATES // m, 2), length // 2, order.supported(m, worth, True))
    # A cell's power is spread between its edges, and is not a tone at its centre.
    integrals = edges * np.sinc(np.arange(most + 1)[:, None] * edges / np.pi)
    lanes = np.ascontiguousarray(values).reshape(count, length, -1).view(float)
    lags = (np.diff(integrals) / np.pi @ lanes).view(values.dtype).reshape(count, most + 1, m, m)
    return lags, order.costs(lags, worth, True)


def _overlapping(spans: list[tuple[int, int]], count: int) -> list[Piece]:
    ending, starting = ({span[side]: span[1] - span[0] for span in spans} for side in (1, 0))
    pieces = []
    for start, stop in spans:
        widths = ending.get(start, count), starting.get(stop, count)
        below, above = (max(1, min(width, stop - start) // _MARGIN) for width in widths)
        pieces.append(Piece(max(0, start - below), start, stop, min(count, stop + above)))
    return pieces
