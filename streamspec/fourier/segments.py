"""The periodogram of more frames than can be kept, summed online a segment at a time.

It is a covariance like the bank's, in the Fourier basis: any piece's covariance follows from it.
Segments overlap by half, and their squared windows add to 1, so every frame has its due weight.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.fourier.periodogram import Periodogram, Weighed
from streamspec.fourier.taper import segment_shape, tapered
from streamspec.fourier.window import Window
from streamspec.memory.channels import awake, only
from streamspec.model.settings import SEGMENT_SUMS, Design
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array
from streamspec.stages.gaps import is_whole
from streamspec.stages.history import Recent

_MOSTLY = 0.5
_PAIRWISE_SEGMENTS = 16
_LEAST_POWER = 1e-305  # a smaller one has lost digits, and would spoil a rotation


@dataclass(frozen=True, eq=False)
class SegmentSum:
    """Segments from position `start` on, weighed as at `end`.

    `rows` is their periodogram's root. `levels` is the root of the scatter of their means about
    `mean`: the power that is too slow for a segment to show. A channel counts only in segments
    that it mostly fills. If some did not, `overlap` is the weight that each pair shares.
    """

    start: int
    end: int
    weight: float
    squared_weight: float
    rows: Array
    mean: Array
    levels: Array
    overlap: Array | None = None

    @property
    def shared(self) -> Array:
        return np.full((len(self.mean),) * 2, self.weight) if self.overlap is None else self.overlap


# For the oldest sum in use: those after it, and their total. An entry goes with that sum.
_TOTALS: WeakKeyDictionary[SegmentSum, tuple[list[SegmentSum], SegmentSum]] = WeakKeyDictionary()


class Segments:
    """The sums never change, so a snapshot may hold them."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self.hop = design.segment // 2
        self.sums: tuple[SegmentSum, ...] = ()

    def close(self, recent: Recent) -> None:
        """Add the segment that ends with these frames, which must be at a multiple of `hop`."""
        design, sums = self._design, self.sums
        if new := _segment(design, recent, design.segment):
            joins = sums and recent.end - sums[-1].start <= design.window / SEGMENT_SUMS + self.hop
            sums = (*sums[:-1], _merged([sums[-1], new], design)) if joins else (*sums, new)
        self.sums = _within_window(sums, recent.end, design)

    def state(self) -> State:
        return {"sums": [vars(part) for part in self.sums]}

    def load(self, saved: Saved) -> None:
        design, m = self._design, self._design.channels
        bins = design.segment // (2 if design.axis.real_model else 1)
        self.sums = tuple(
            SegmentSum(
                part.whole("start", -design.segment),
                part.whole("end"),
                part.number("weight", 1e-300, 1e300),
                part.number("squared_weight", 0, 1e300),
                part.array("rows", (bins, None, m), np.complex128),
                part.array("mean", (m,), design.dtype),
                part.array("levels", (None, m), np.complex128),
                part.array("overlap", (m, m), np.float64) if part.has("overlap") else None,
            )
            for part in saved.parts("sums")
        )


def summed(
    design: Design,
    sums: tuple[SegmentSum, ...],
    recent: Recent,
    since: int = 0,
    channels: Array | None = None,
) -> Weighed | None:
    """Of the open segment and those closed `since` a position, in these channels or in all."""
    hop, parts = design.segment // 2, list(_within_window(sums, recent.end, design))
    parts = [part for part in parts if not since or part.start >= since]
    if len(parts) > 2:
        parts = [_total(parts[:-1], design), parts[-1]]
    parts += filter(None, [_segment(design, recent, hop + recent.end % hop)])
    if not parts:
        return None
    whole = _merged(parts, design, recent.end)
    if not whole.weight > 1:
        return None
    own = whole.shared.diagonal()
    is_used = (own > 1) & (channels is None or np.isin(np.arange(len(own)), channels))
    gains = is_used / np.sqrt(np.maximum(own, 1))
    overlap = whole.shared * np.outer(gains, gains)
    lanes = whole.rows.view(np.float64).reshape(len(whole.rows), -1)
    lanes *= np.tile(gains.repeat(2), whole.rows.shape[1])  # the merged rows are a new array
    return Periodogram(
        whole.rows,
        _segment_window(design.segment),
        design.axis,
        whole.mean * is_used,
        max(1.0, own[is_used].min(initial=whole.weight) * whole.weight / whole.squared_weight),
        whole.levels * gains,
        overlap=overlap if overlap[np.ix_(is_used, is_used)].min(initial=1) < 0.999 else None,
    ), whole.weight


def pairwise(design: Design, frames: Array, breaks: Sequence[int]) -> Weighed | None:
    """For channels that are seldom all present at once, so that each pair counts where it is."""
    length = max(16, 1 << (len(frames) // _PAIRWISE_SEGMENTS).bit_length())
    design = replace(design, segment=length)
    segments, ends = Segments(design), range(length // 2, len(frames) + 1, length // 2)
    for end in (*ends, len(frames)):
        recent = Recent((frames[:end],), end, end, tuple(at for at in breaks if at < end))
        if not end % segments.hop and (not segments.sums or end > segments.sums[-1].end):
            segments.close(recent)
    return summed(design, segments.sums, recent)


def _segment(design: Design, recent: Recent, length: int) -> SegmentSum | None:
    """Of the last frames. One that is still open has no falling half."""
    frames = recent.last(length)
    breaks, is_used = recent.breaks_in(len(frames)), np.ones(design.channels, bool)
    if design.levels:
        frames = awake(frames, design.reach)[0]
    if not is_whole(frames):
        counts = np.isfinite(frames).sum(axis=0)
        is_used = counts >= _MOSTLY * counts.max()
    if design.levels and np.any(frames[0] == frames[-1]):
        is_live = np.any(np.isfinite(frames) & (frames != frames[0]), axis=0)
        is_used &= is_live | ~is_live.any()
    if (found := tapered(only(frames, np.flatnonzero(is_used)), design, breaks, length)) is None:
        return None
    (periodogram, weight), levels = found, np.empty((0, design.channels), complex)
    rows = np.multiply(periodogram.rows, np.sqrt(weight), order="C")
    overlap = None if is_used.all() else weight * np.outer(is_used, is_used)
    return SegmentSum(
        recent.end - length, recent.end, weight, weight**2, rows, periodogram.mean, levels, overlap
    )


@lru_cache(2)
def _segment_window(length: int) -> Window:
    shape = segment_shape(length)
    return Window(shape / np.linalg.norm(shape), length)


def _total(parts: list[SegmentSum], design: Design) -> SegmentSum:
    """Of sums that no segment will join, which stay the same for many updates."""
    known = _TOTALS.get(parts[0])
    if known is None or known[0] != parts[1:]:
        known = _TOTALS[parts[0]] = parts[1:], _merged(parts, design)
    return known[1]


def _within_window(
    sums: tuple[SegmentSum, ...], now: int, design: Design
) -> tuple[SegmentSum, ...]:
    return tuple(part for part in sums if now - part.start <= design.window + design.segment / 4)


def _merged(parts: list[SegmentSum], design: Design, end: int | None = None) -> SegmentSum:
    end = parts[-1].end if end is None else end
    decays = np.array([design.forgetting ** (end - part.end) for part in parts])
    weights = decays * [part.weight for part in parts]
    shared = decays[:, None, None] * [part.shared for part in parts]
    means, own = np.array([part.mean for part in parts]), shared.diagonal(axis1=1, axis2=2)
    base = np.take_along_axis(means, own.argmax(axis=0)[None], axis=0)[0]
    mean = base + np.sum(own * (means - base), axis=0) / np.maximum(own.sum(axis=0), 1e-300)
    roots = np.sqrt(decays).tolist()
    levels = [np.sqrt(own) * (means - mean), *(part.levels for part in parts)]
    return replace(
        parts[0],
        end=end,
        weight=float(weights.sum()),
        squared_weight=float(decays**2 @ [part.squared_weight for part in parts]),
        rows=_fewest([part.rows for part in parts], roots),
        mean=mean,
        levels=_fewest([rows[None] for rows in levels], [1.0, *roots])[0],
        overlap=None if all(part.overlap is None for part in parts) else shared.sum(axis=0),
    )


def _fewest(parts: list[Array], scales: list[float]) -> Array:
    """No more rows than channels, with the same sum of y y* as all these times their scales."""
    (bins, _, m), scaled = parts[0].shape, zip(parts, scales, strict=True)
    if (count := sum(rows.shape[1] for rows in parts)) <= m:
        stacked, done = np.empty((bins, count, m), complex), 0
        for rows, scale in scaled:
            np.multiply(rows, scale, out=stacked[:, done : (done := done + rows.shape[1])])
        return stacked
    triangle, spare = np.zeros((bins, m, m), complex), np.empty(m, complex)
    for rows, scale in scaled:
        _rotate_in(triangle, np.ascontiguousarray(rows, complex), scale, spare)
    return triangle


@kernel
def _rotate_in(triangle: Array, rows: Array, scale: float, row: Array) -> None:
    """At each bin, Givens's rotations add the rows to a triangle whose diagonal is real."""
    m = len(row)
    for k in range(len(rows)):
        for i in range(rows.shape[1]):
            for j in range(m):
                row[j] = complex(scale * rows[k, i, j].real, scale * rows[k, i, j].imag)
            for j in range(m):
                p, q, pivot = row[j].real, row[j].imag, triangle[k, j, j].real
                if p * p + q * q < _LEAST_POWER:
                    continue
                size = math.sqrt(pivot * pivot + p * p + q * q)
                triangle[k, j, j], unit = size, 1 / size
                c, p, q = pivot * unit, p * unit, q * unit
                for after in range(m - j - 1):
                    at = np.uint64(j + 1 + after)
                    a, b = triangle[k, j, at].real, triangle[k, j, at].imag
                    u, v = row[at].real, row[at].imag
                    triangle[k, j, at] = complex(c * a + p * u + q * v, c * b + p * v - q * u)
                    row[at] = complex(c * u - p * a + q * b, c * v - p * b - q * a)
