"""Which frame each row is, judged by times that may be rounded, jittered or bunched."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.recordings.timing.losses import FINE, WINDOW, lateness, losses, usual_range

_STRETCH, _MARGIN = 2**18, 2**14  # rows judged at once, and rows of context on each side
_RATE_CHANGE = 0.02


class Uneven(ValueError):
    """The times are not those of an evenly sampled signal."""


@dataclass(frozen=True)
class Grid:
    """`skips` gives the frames missing before each row that has some; -1 drops a repeated row."""

    step: float
    error: float  # the step's standard error
    skips: dict[int, int]
    least: float  # the shortest gap that would show, in frames
    rounded: bool  # the times also fit a faster rate with rows missing at even intervals


def fit(times: Callable[[], Iterator[Array]], expected: float | None = None) -> Grid:
    """`times` gives every row's, in blocks. `expected` is a step that settles a doubt."""
    line, skips, step, beat, least = _Line(), dict[int, int](), 0.0, 0, 0.0
    for first, t, own in _stretches(times()):
        _check_order(t, first)
        if not step:
            step, beat = _step(t, expected)
        lost, least = losses(t, step, beat)
        index = np.arange(len(t)) + np.cumsum(lost)
        _check_steady(t, index, step, first)
        before = sum(skips.values()) - int(lost[: own.start].sum())
        line.add(first + before + index[own], t[own])
        rows = own.start + np.flatnonzero(lost[own])
        skips.update(zip((first + rows).tolist(), lost[rows].tolist(), strict=True))
    return Grid(*line.slope(), skips, least, bool(beat and np.diff(t).min() > 0))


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


def _step(t: Array, expected: float | None) -> tuple[float, int]:
    """The step, and the `beat` of times whose last digit is about one step."""
    steps = np.diff(t)
    if len(t) < 3 or not np.isfinite(t).all() or not t[-1] > t[0]:
        raise Uneven("the times do not increase")
    usual = float(np.median(steps))
    if usual > 0 and np.abs(steps / usual - (whole := np.rint(steps / usual))).max() < 0.01:
        spacing = np.diff(np.flatnonzero((whole == 0) | (whole == 2)))
        beat = int(np.median(spacing)) if len(spacing) > 3 else 0
        regular = beat and np.mean(np.abs(spacing - beat) <= 1) > 0.8
        throughout = regular and len(spacing) * (beat + 1) > 0.6 * len(t)
        settled = expected is not None and abs(expected / usual - 1) < 1e-3
        if throughout and not settled:
            return _refined(t, _over(t, min(8 * beat, len(t) // 4)), beat), beat
        if np.mean(whole == 1) > 0.5:
            if (repeats := np.sum(whole == 0)) <= max(3, 0.005 * len(t)) or settled:
                return _refined(t, usual), 0
            beat = len(t) // repeats
            return _refined(t, _over(t, min(8 * beat, len(t) // 4)), beat), beat
    # Over enough rows, jitter and bunching no longer show.
    lag = 1
    while 16 * lag < len(t):
        low, middle, high = np.quantile(t[lag:] - t[:-lag], [0.1, 0.3, 0.5])
        if high - low < 0.03 * middle and abs(_over(t, 2 * lag) * lag / high - 1) < 0.03:
            break
        lag *= 2
    if not (step := _over(t, lag)) > 0:
        raise Uneven("the times are too coarse to give a rate")
    step = _refined(t, step)
    # Scattered missing rows lengthen every long span, but not the usual step.
    near = steps[np.abs(steps - usual) < 0.55 * usual]
    if len(near) > 0.6 * len(steps) and near.mean() < 0.99 * step:
        rival = _refined(t, float(near.mean()))
        return rival if _misfit(t, rival) < 0.5 * _misfit(t, step) else step, 0
    return step, 0


def _refined(t: Array, step: float, beat: int = 0) -> float:
    """By least squares within the runs between gaps, whose own lengths depend on the step."""
    for _ in range(3):
        run = np.cumsum(losses(t, step, beat)[0] != 0)
        rows, late = np.arange(len(t), dtype=float), t - step * np.arange(len(t))
        rows -= (np.bincount(run, rows) / np.maximum(np.bincount(run), 1))[run]
        late -= (np.bincount(run, late) / np.maximum(np.bincount(run), 1))[run]
        change = float(rows @ late / max(rows @ rows, 1))
        if not step + change > 0:
            raise Uneven("the times do not increase")
        step += change
        if abs(change) * len(t) < 0.01 * step:
            break
    return step


def _misfit(t: Array, step: float) -> float:
    index = np.arange(len(t)) + np.cumsum(losses(t, step)[0])
    return float(np.std(t - np.polyval(np.polyfit(index, t, 1), index)))


def _over(t: Array, lag: int) -> float:
    lag = min(lag, len(t) - 1)
    return float(np.median(t[lag:] - t[:-lag])) / lag


def _check_order(t: Array, first: int) -> None:
    """Jitter may put a time before the last, but then it does so often."""
    steps = np.diff(t)
    if len(steps) and steps.min() < 4 * min(np.quantile(steps, 0.01), 0):
        usual, spread = np.median(steps), np.subtract(*np.quantile(steps, [0.75, 0.25]))
        if steps.min() < usual - 8 * spread:
            raise Uneven(f"the time goes back at row {first + int(steps.argmin()) + 2:,}")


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
    slowed = [np.median(np.diff(index[part])) > 1 for part in parts if len(part) > WINDOW]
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
