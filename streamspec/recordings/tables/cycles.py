"""Columns that are not new in every row: between its own samples, one repeats or is blank."""

from dataclasses import dataclass

import numpy as np

from streamspec.numerics.linalg import Array

_FEWEST = 12  # new values, from which to judge
_SLOWEST = 1.25  # rows to a new value; under this, a column's repeats are taken for chance
_SAME = 0.03  # the share by which two columns' periods may differ


@dataclass(frozen=True)
class Cycle:
    period: float = 1.0  # rows to each of its own samples
    is_blank: bool = False  # between them; or else it repeats the last

    def __bool__(self) -> bool:
        return self.period > 1

    def keeps_pace_with(self, other: "Cycle") -> bool:
        return abs(self.period / other.period - 1) < _SAME

    def is_new(self, values: Array) -> Array:
        """For each value but the first."""
        is_there = np.isfinite(values[1:])
        return is_there if self.is_blank else is_there & (values[1:] != values[:-1])


def cycle_of(values: Array) -> Cycle:
    """A coarse converter repeats values too, but at no steady pace, and leaves each by one step."""
    is_blank = bool(np.isnan(values).mean() > 1 - 1 / _SLOWEST)
    if not is_blank:
        values = values[np.isfinite(values)]
    runs = np.diff(np.flatnonzero(Cycle(is_blank=is_blank).is_new(values)))
    if len(runs) < _FEWEST or runs.mean() < _SLOWEST:
        return Cycle()
    near = np.abs(runs - np.median(runs)) <= max(1, 0.4 * np.median(runs))
    period = float(runs[near].mean()) if near.any() else 1.0
    is_steady = period >= _SLOWEST and np.mean(np.abs(runs - period) < max(1, 0.4 * period)) > 0.85
    if is_blank:
        return Cycle(period, True) if is_steady else Cycle()
    jumps = np.diff(values)
    if len(np.unique(values)) < 6 or np.all(jumps >= 0) or np.all(jumps <= 0):
        return Cycle()  # a switch, a square wave or a count
    # By chance, no jump at all is about as likely as the least jump in one direction.
    is_least = (jumps != 0) & (np.abs(jumps) < 1.5 * np.abs(jumps[jumps != 0]).min())
    if is_steady and is_least.sum() < 0.5 * min(len(runs), np.sum(jumps == 0)):
        return Cycle(period)
    # Where its own samples often agree, the changes still fall only on every so many rows.
    shortest = int(np.quantile(runs, 0.1))
    is_on_beat = shortest > 1 and np.mean(runs % shortest == 0) > 0.97
    turns = np.mean(np.diff(np.sign(jumps[jumps != 0])) != 0)
    return Cycle(shortest) if is_on_beat and (turns > 0.1 or np.ptp(runs) >= shortest) else Cycle()
