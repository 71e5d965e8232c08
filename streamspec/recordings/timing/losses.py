"""How many frames are missing before each row, given the rows' times and the step.

A row's lateness is its time less what an even rate would give it. Jitter leaves the lateness where
it was, while missing rows raise it for good.
"""

import numpy as np
from scipy.ndimage import minimum_filter1d

from streamspec.numerics.linalg import Array

WINDOW = 16  # rows, or bunches of rows, over which the lateness is about level
FINE = 1.3  # steps of jitter, up to which single missing rows show

_BUNCHED = 0.3  # a row that follows within this share of a step came with the one before
_LONGEST_WINDOW = 2**12


def losses(t: Array, step: float, beat: int = 0) -> tuple[Array, float]:
    """The frames missing before each row, or -1 for a repeated row; and the fewest that would show.

    Times rounded to about one step slip by a step every `beat` rows.
    """
    steps = np.diff(t, prepend=t[0] - step) / step
    usual = np.abs(steps - 1)[np.rint(steps) == 1]
    if not beat and len(usual) > len(t) / 2 and np.quantile(usual, 0.99) < 0.12:
        return by_steps(steps), 1
    late, window = lateness(t, step)
    jitter = max(usual_range(late, window), 1.0 * bool(beat))
    short = 1 - np.quantile(steps, 0.02)  # jitter as gaps cannot feign it, for they only lengthen
    if not beat and (short < 0.8 or (jitter < FINE and np.mean(steps < _BUNCHED) < 0.1)):
        rows = _rising(late, 4, 0.3)
        return _lasting(late, rows[steps[rows] > min(2 - 2 * short, 1.5)], window, 1), 1
    # A stall may be followed by a catching up, so a gap's lateness must last.
    least, ahead = max(1.5, 1.5 * jitter), 4 * window
    rows = _rising(late, ahead, least)
    # The last rows cannot show whether they would have caught up.
    rows = rows[(rows < len(t) - window) | (steps[rows] > 2 * ahead)]
    return _lasting(late, rows, ahead, least), least


def lateness(t: Array, step: float) -> tuple[Array, int]:
    """In steps, with a bunch as late as its last row; and the rows that make one window."""
    ends = np.flatnonzero(np.append(np.diff(t) > _BUNCHED * step, True))
    late = (t / step - np.arange(len(t)))[ends]
    sizes = np.diff(ends, prepend=-1)
    window = int(min(WINDOW * np.quantile(sizes, 0.9), _LONGEST_WINDOW, max(len(t) // 4, 2)))
    return np.repeat(late, sizes), window


def usual_range(late: Array, window: int) -> float:
    return float(
        np.median(np.ptp(late[: len(late) // window * window].reshape(-1, window), axis=1))
    )


def by_steps(steps: Array) -> Array:
    """A short step makes up for a long one beside it. If it does not, and is zero, it repeats."""
    lost: Array = np.maximum(np.rint(np.minimum(steps, 2.0**60)) - 1, 0).astype(np.int64)
    before = 0  # the last row that did not come too soon
    for row in np.flatnonzero(steps < 0.5).tolist():
        before = before if steps[row - 1] < 0.5 else row - 1
        if lost[before] > 0:
            lost[before] -= 1
        elif steps[row] == 0:
            lost[row] = -1
        elif row + 1 < len(lost) and lost[row + 1] > 0:
            lost[row + 1] -= 1
    return lost


def _rising(late: Array, ahead: int, least: float) -> Array:
    """The rows from which on the lateness stays higher, for so many rows."""
    floor = minimum_filter1d(late, ahead, mode="nearest", origin=-(ahead // 2))
    return 1 + np.flatnonzero(np.diff(floor) > least)


def _lasting(late: Array, rows: Array, window: int, least: float) -> Array:
    """The rise in level at each of these rows. Those that make none are dropped, and not in the
    way when the others are measured again.
    """

    def level(start: int, stop: int) -> float:
        ordered = np.sort(late[start:stop])
        return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2

    while True:
        bounds = [0, *rows.tolist(), len(late)]
        rises = np.rint(
            [
                level(row, min(row + window, after)) - level(max(row - window, before), row)
                for before, row, after in zip(bounds, bounds[1:], bounds[2:], strict=False)
            ]
        )
        if np.all(rises >= least):
            break
        rows = rows[rises >= least]
    lost = np.zeros(len(late), np.int64)
    lost[rows] = np.minimum(rises, 2.0**60)
    return lost
