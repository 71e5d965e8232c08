"""Where to cut the band into pieces, each with a small bank of its own.

A piece is stretched over half a circle and mirrored onto the other half, so its ends meet with no
step, and a few lags follow detail that the whole band would need thousands for. Its covariance is
a sum over its cells, and so is already in Range Gamma.

Every halving of the band is costed, and the cheapest tiling is kept (Coifman and Wickerhauser's
best basis). Where the whole band's model fits, it costs nothing and stays.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from streamspec.design import levinson, order
from streamspec.fourier.cells import merge
from streamspec.numerics.linalg import Array, frozen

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
        rise, fall = (
            _ramp(fineness * (self.start - self.low)),
            _ramp(fineness * (self.high - self.stop)),
        )
        return np.concatenate([rise, np.ones(fineness * (self.stop - self.start)), fall[::-1]])


@lru_cache(32)
def _ramp(points: int) -> Array:
    return frozen(np.sin(np.pi / 2 * (np.arange(points) + 0.5) / max(points, 1)) ** 2)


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
        parts = values.reshape(len(nodes), -1, m, m)
        parts, held = parts if nodes.all() else parts[nodes], worth * parts.shape[1]
        lags = _lags(parts, parts.shape[1], _most(m, parts.shape[1], held))
        whole[nodes] = _costs(lags, held).min(axis=1)
        pieces = np.minimum(whole, halves)
        present = merge(present, len(present) // len(nodes))
        options = np.array([length * present, pieces + entry, best[::2] + best[1::2]])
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


def fitted(values: Array, worth: float, found: list[Piece]) -> tuple[Array, Array]:
    """Each piece's lags, as (pieces, lags, m, m), and the order that suits it best."""
    m, each = values.shape[1], []
    for piece in found:
        sums, count = values[piece.low : piece.high], piece.high - piece.low
        if (run := count // _MOST_CELLS) > 1:
            last = (count - 1) // run * run
            sums = np.concatenate([run * merge(sums[:last], run), sums[last:].sum(axis=0)[None]])
        each.append(_lags(sums[None], count, _most(m, len(sums), worth * count))[0])
    counts = np.array([len(own) for own in each])
    lags, orders = np.zeros((len(found), counts.max(), m, m), complex), np.zeros(len(found), int)
    for k, own in enumerate(each):
        lags[k, : len(own)] = own
    worths = worth * np.array([[piece.high - piece.low] for piece in found])
    for count in np.unique(counts[counts > 1]):
        alike = counts == count
        orders[alike] = _costs(lags[alike, :count], worths[alike]).argmin(axis=1)
    return lags[:, : orders.max() + 1], orders


def _most(m: int, cells: int, worth: float) -> int:
    return min(_MOST_LAGS, max(_MOST_STATES // m, 2), cells // 2, order.supported(m, worth, True))


def _edges(count: int) -> Array:
    """Of the runs of cells that a piece of so many is fitted on."""
    return np.append(np.arange(0, count, max(1, count // _MOST_CELLS)), count)


def _lags(sums: Array, count: int, most: int) -> Array:
    """From (pieces, runs, m, m): the sums over the runs of pieces of so many cells."""
    m = sums.shape[2]
    rows = np.ascontiguousarray(sums).reshape(*sums.shape[:2], -1).view(float)
    lags: Array = (_cosines(count)[: most + 1] @ rows).view(sums.dtype)
    lags[:, 0, :: m + 1] *= 1 + order.LOADING * (most + 1) * m
    return lags.reshape(len(sums), most + 1, m, m)


@lru_cache(128)
def _cosines(count: int) -> Array:
    """A cell's power is spread between its edges, and is not a tone at its centre."""
    edges = _edges(count)
    integrals = edges * np.sinc(np.arange(_MOST_LAGS + 1)[:, None] * edges / count)
    return frozen(np.diff(integrals) / (count * np.diff(edges)))


def _costs(lags: Array, worth: Array | float) -> Array:
    """(pieces, orders), as `order.costs` gives them. `worth` is a whole piece's."""
    count, m = lags.shape[1:3]
    optimism = order.optimism(np.arange(count), m, worth, True)
    return np.asarray(worth * (levinson.log_errors(lags) + m) + optimism)


def _overlapping(spans: list[tuple[int, int]], count: int) -> list[Piece]:
    ending, starting = ({span[side]: span[1] - span[0] for span in spans} for side in (1, 0))
    pieces = []
    for start, stop in spans:
        widths = ending.get(start, count), starting.get(stop, count)
        below, above = (max(1, min(width, stop - start) // _MARGIN) for width in widths)
        pieces.append(Piece(max(0, start - below), start, stop, min(count, stop + above)))
    return pieces
