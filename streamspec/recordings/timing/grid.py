"""Which frame each row is, judged by times that may be rounded, jittered or bunched."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.recordings.timing.losses import FINE, WINDOW, lateness, usual_range
from streamspec.recordings.timing.order import Uneven, without_steps_back
from streamspec.recordings.timing.step import pace_of

_STRETCH, _MARGIN = 2**18, 2**14  # rows judged at once, and rows of context on each side
_RATE_CHANGE = 0.02


@dataclass(frozen=True)
class Grid:
    """`skips` gives the frames missing before each row that has some; -1 drops a repeated row."""

    step: float
    error: float  # the step's standard error
    skips: dict[int, int]
    least: float  # the shortest gap that would show, in frames
    rounded: bool  # the times also fit a faster rate with rows missing at even intervals
    backs: list[int]  # the rows at which the clock stepped back


def fit(
    times: Callable[[], Iterator[Array]], expected: float | None = None, unit: float | None = None
) -> Grid:
    """`times` gives every row's, in blocks. `expected` is a step that settles a doubt.

    `unit` is the seconds in one of theirs, if that is known.
    """
    line, skips, pace, least = _Line(), dict[int, int](), None, 0.0
    backs, added = list[int](), 0.0  # to the times, by mending those
    for first, stamped, own in _stretches(times()):
        t, stepped = without_steps_back(stamped, first, unit)
        backs += [first + row for row in stepped.tolist() if own.start <= row < own.stop]
        pace = pace or pace_of(t, expected, unit)
        lost, least = pace.losses(t)
        index = np.arange(len(t)) + np.cumsum(lost)
        _check_steady(t, index, pace.step, first)
        before = sum(skips.values()) - int(lost[: own.start].sum())
        line.add(first + before + index[own], t[own] + added)
        added += (t - stamped)[max(own.stop - _MARGIN, 0)]
        rows = own.start + np.flatnonzero(lost[own])
        skips.update(zip((first + rows).tolist(), lost[rows].tolist(), strict=True))
    return Grid(
        *line.slope(), skips, least, bool(pace and pace.is_rounded and np.diff(t).min() > 0), backs
    )


def _stretches(blocks: Iterator[Array]) -> Iterator[tuple[int, Array, slice]]:
    """The first row's number, the times with their context, and the part that is its own."""
    held, first, start, origin = np.empty(0), 0, 0, None
    for block in blocks:
        origin = block[0] if origin is None else origin
        held = np.concatenate([held, block - origin])
        while len(held) >= start + _STRETCH + 2 * _MARGIN:
            stop = start + _STRETCH
            yield first, held[: stop + _MARGIN], slice(start, stop)
            held, first, start = held[stop - _MARGIN :], first + stop - _MARGIN, _MARGIN
    yield first, held, slice(start, len(held))


def _check_steady(t: Array, index: Array, step: float, first: int) -> None:
    """Lateness that builds up, where jitter would stay bounded, is a rate that is not constant."""
    late, window = lateness(t - step * (index - np.arange(len(t))), step)
    jitter, times = usual_range(late, window), min(16, len(t) // (4 * window))
    if jitter > 2 * FINE and times >= 4:
        wider = usual_range(late, times * window)
        if wider > max(0.75 * np.sqrt(times) * jitter, _RATE_CHANGE * times * window):
            raise Uneven("the times are irregular")
    parts = np.array_split(np.arange(len(t)), min(16, len(t) // (2 * window)) or 1)
    levels = np.array([np.median(late[part]) for part in parts])
    spans = np.diff([index[part].mean() for part in parts])
    jitter = min(jitter, usual_range(np.diff(late), window))  # less what a wrong step adds to it
    drift = np.abs(np.diff(levels)) - _RATE_CHANGE * spans - 3 * max(jitter, 0.5)
    slowed = [
        bool(np.mean(np.diff(index[part]) <= 1) < 0.25) for part in parts if len(part) > WINDOW
    ]
    if np.any(drift > 0) or any(slowed):
        part = parts[slowed.index(True) if any(slowed) else int(drift.argmax())]
        raise Uneven(f"the rate changes, near row {first + int(part[len(part) // 2]) + 1:,}")


class _Line:
    """A least-squares line through points that come in batches."""

    def __init__(self) -> None:
        self._root: Array = np.empty((0, 3))
        self._count = 0

    def add(self, x: Array, y: Array) -> None:
        rows = np.column_stack([np.ones(len(x)), x, y])
        self._root = np.linalg.qr(np.vstack([self._root, rows])).R
        self._count += len(x)

    def slope(self) -> tuple[float, float]:
        (spread, along), scatter = self._root[1, 1:], abs(self._root[2, 2])
        return float(along / spread), float(scatter / np.sqrt(self._count) / abs(spread))
