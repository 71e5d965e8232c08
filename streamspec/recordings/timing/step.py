"""The step between frames, from times that may be rounded, jittered or bunched, and have gaps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.recordings.timing import rounding
from streamspec.recordings.timing.lattice import lattice_of, skips_evenly
from streamspec.recordings.timing.losses import losses
from streamspec.recordings.timing.order import Uneven

_BRIEF = 0.02  # seconds; no recorder takes snatches so short, but a packet is written out in less
_PACKET = 256  # rows at most


@dataclass(frozen=True)
class Pace:
    step: float
    losses: Callable[[Array], tuple[Array, float]]  # of any stretch of the times
    is_rounded: bool = False  # to about one step


def pace_of(t: Array, expected: float | None, unit: float | None) -> Pace:
    """`expected` is a step that settles a doubt, and `unit` is the seconds in one of theirs."""
    if len(t) < 3 or not np.isfinite(t).all() or not t[-1] > t[0]:
        raise Uneven("the times do not increase")
    steps = np.diff(t)
    digit = float(np.quantile(steps[steps > 0], 0.2, method="lower"))
    is_exact = np.abs(steps / digit - np.rint(steps / digit)).max() < 0.01
    is_settled = expected is not None and abs(expected / digit - 1) < 1e-3
    if _is_bunched(t, expected, unit):
        step, beat = _over_many_rows(t, 4 * int(1 / np.mean(steps > steps.mean()))), 0
    elif is_exact and not is_settled and (comb := rounding.comb_of(t, digit)):
        digit = (t[-1] - t[0]) / np.rint(steps / digit).sum()
        return Pace(comb.step * digit, lambda t: rounding.losses_beside(t, digit, comb), True)
    elif not is_exact and np.mean(steps <= 0) < 0.05 and (lattice := lattice_of(t)):
        return Pace(lattice.step, lattice.losses)
    else:
        step, beat = _step(t, expected)
    return Pace(step, lambda t: losses(t, step, beat), bool(beat))


def _is_bunched(t: Array, expected: float | None, unit: float | None) -> bool:
    """Whether rows that come in quick runs were stamped as they arrived, and not recorded so."""
    steps = np.diff(t)
    usual, mean = np.median(steps), usual_step(t, max(len(t) // 4, 1))
    if not 0 < usual < mean / 2:
        return False
    if expected and min(abs(np.log(expected / usual)), abs(np.log(expected / mean))) < 0.2:
        return bool(expected > np.sqrt(usual * mean))
    is_within = steps < np.sqrt(usual * mean)
    if len(pauses := np.flatnonzero(~is_within)) < 4:
        return False
    run = np.median(np.diff(pauses))
    is_brief = run <= _PACKET and run * usual * (unit or 1) < _BRIEF
    is_ragged = np.mean(np.abs(steps[is_within] / usual - 1) > 0.15) > 0.25 and usual < mean / 4
    return bool(is_brief or (run <= _PACKET and is_ragged) or (run < 32 and usual < mean / 50))


def _step(t: Array, expected: float | None) -> tuple[float, int]:
    """The step, and the `beat` of times whose last digit is about one step."""
    steps = np.diff(t)
    usual = float(np.median(steps))
    if usual > 0 and np.abs(steps / usual - (whole := np.rint(steps / usual))).max() < 0.01:
        spacing = np.diff(np.flatnonzero((whole == 0) | (whole == 2)))
        beat = int(np.median(spacing)) if len(spacing) > 3 else 0
        regular = beat and np.mean(np.abs(spacing - beat) <= 1) > 0.8
        throughout = regular and len(spacing) * (beat + 1) > 0.6 * len(t)
        settled = expected is not None and abs(expected / usual - 1) < 1e-3
        if throughout and not settled:
            return _refined(t, usual_step(t, min(8 * beat, len(t) // 4)), beat), beat
        if np.mean(whole == 1) > 0.5:
            if (repeats := np.sum(whole == 0)) <= max(3, 0.005 * len(t)) or settled:
                return _refined(t, usual), 0
            beat = len(t) // repeats
            return _refined(t, usual_step(t, min(8 * beat, len(t) // 4)), beat), beat
    step = _over_many_rows(t)
    # Scattered missing rows lengthen every long span, but not the usual step.
    near = steps[np.abs(steps - usual) < 0.55 * usual]
    if len(near) > 0.6 * len(steps) and near.mean() < 0.99 * step:
        if near.mean() < 0.9 * step and skips_evenly(t / step, near.mean() / step):
            return step, 0
        rival = _refined(t, float(near.mean()))
        return rival if _misfit(t, rival) < 0.5 * _misfit(t, step) else step, 0
    return step, 0


def _over_many_rows(t: Array, lag: int = 1) -> float:
    """Over enough of them, jitter and bunching no longer show."""
    lag = max(min(lag, len(t) // 4), 1)
    while 16 * lag < len(t):
        low, middle, high = np.quantile(t[lag:] - t[:-lag], [0.1, 0.3, 0.5])
        if high - low < 0.03 * middle and abs(usual_step(t, 2 * lag) * lag / high - 1) < 0.03:
            break
        lag *= 2
    if not (step := usual_step(t, lag)) > 0:
        raise Uneven("the times are too coarse to give a rate")
    return _refined(t, step)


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


def usual_step(t: Array, lag: int) -> float:
    lag = min(lag, len(t) - 1)
    return float(np.median(t[lag:] - t[:-lag])) / lag
