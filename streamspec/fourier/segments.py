"""The periodogram of more frames than can be kept, summed online a segment at a time.

It is a covariance like the bank's, in the Fourier basis: any piece's covariance follows from it.
Segments overlap by half, and their squared windows add to 1, so every frame has its due weight.
"""

from dataclasses import dataclass, replace

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.fourier.periodogram import Periodogram
from streamspec.fourier.taper import segment_shape, tapered
from streamspec.fourier.window import Window
from streamspec.model.settings import SEGMENT_SUMS, Design
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array
from streamspec.stages.history import Recent


@dataclass(frozen=True, eq=False)
class SegmentSum:
    """Segments from position `start` on, weighed as at `end`.

    `rows` is their periodogram's root. `levels` is the root of the scatter of their means about
    `mean`: the power that is too slow for a segment to show.
    """

    start: int
    end: int
    weight: float
    squared_weight: float
    rows: Array
    mean: Array
    levels: Array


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
            )
            for part in saved.parts("sums")
        )


def summed(
    design: Design, sums: tuple[SegmentSum, ...], recent: Recent
) -> tuple[Periodogram, float] | None:
    """The periodogram of the closed segments and the open one, and the frames that it weighs."""
    hop, parts = design.segment // 2, list(_within_window(sums, recent.end, design))
    parts += filter(None, [_segment(design, recent, hop + recent.end % hop)])
    if not parts:
        return None
    whole, shape = _merged(parts, design, recent.end), segment_shape(design.segment)
    if not whole.weight > 1:
        return None
    window, root = Window(shape / np.linalg.norm(shape), design.segment), np.sqrt(whole.weight)
    averages = whole.weight**2 / whole.squared_weight
    return Periodogram(
        whole.rows / root, window, design.axis, whole.mean, averages, whole.levels / root
    ), whole.weight


def _segment(design: Design, recent: Recent, length: int) -> SegmentSum | None:
    """Of the last frames. One that is still open has no falling half."""
    frames = recent.last(length)
    found = tapered(frames, design, recent.breaks_in(len(frames)), length)
    if found is None:
        return None
    (periodogram, weight), levels = found, np.empty((0, design.channels), complex)
    rows = periodogram.rows * np.sqrt(weight)
    return SegmentSum(
        recent.end - length, recent.end, weight, weight**2, rows, periodogram.mean, levels
    )


def _within_window(
    sums: tuple[SegmentSum, ...], now: int, design: Design
) -> tuple[SegmentSum, ...]:
    return tuple(part for part in sums if now - part.start <= design.window + design.segment / 4)


def _merged(parts: list[SegmentSum], design: Design, end: int | None = None) -> SegmentSum:
    end = parts[-1].end if end is None else end
    decays = np.array([design.forgetting ** (end - part.end) for part in parts])
    weights = decays * [part.weight for part in parts]
    means = np.array([part.mean for part in parts])
    mean = means[-1] + weights @ (means - means[-1]) / max(weights.sum(), 1e-300)
    scaled = list(zip(np.sqrt(decays), parts, strict=True))
    levels = np.vstack(
        [np.sqrt(weights)[:, None] * (means - mean), *(root * part.levels for root, part in scaled)]
    )
    return replace(
        parts[0],
        end=end,
        weight=float(weights.sum()),
        squared_weight=float(decays**2 @ [part.squared_weight for part in parts]),
        rows=_fewest(np.concatenate([root * part.rows for root, part in scaled], axis=1)),
        mean=mean,
        levels=_fewest(levels[None])[0],
    )


def _fewest(rows: Array) -> Array:
    """No more rows than channels, with the same sum of y y*."""
    bins, count, m = rows.shape
    if count <= m:
        return rows
    triangle = np.zeros((bins, m, m), complex)
    _triangulate(np.ascontiguousarray(rows), triangle)
    return triangle


@kernel
def _triangulate(rows: Array, triangle: Array) -> None:
    """The R of a QR factorisation at each bin, by modified Gram-Schmidt. It overwrites the rows."""
    _, count, m = rows.shape
    for k in range(len(rows)):
        Y, R = rows[k], triangle[k]
        for j in range(m):
            for i in range(count):
                for later in range(j, m):
                    R[j, later] += np.conj(Y[i, j]) * Y[i, later]
            energy = R[j, j].real
            if energy > 0:
                for i in range(count):
                    share = Y[i, j] / energy
                    for later in range(j + 1, m):
                        Y[i, later] -= share * R[j, later]
                for later in range(j, m):
                    R[j, later] /= np.sqrt(energy)
