"""The frames in memory, less their small steps and their drift."""

from dataclasses import dataclass

import numpy as np

from streamspec.memory.steps import Step, steps_in
from streamspec.memory.trend import trends_in
from streamspec.numerics.linalg import Array
from streamspec.numerics.variances import variances

_LEFT_BY_A_STEP = 3.0  # cycles, under which the error in its size shows


@dataclass(frozen=True)
class Levelled:
    """By channel: the drift's range, and the cycles in these frames under which none is sure."""

    frames: Array
    steps: list[tuple[int, Step]]
    drifts: Array
    cycles: Array

    @property
    def is_mostly_drift(self) -> bool:
        return bool(
            self.drifts.any() and np.any(self.drifts > 10 * np.sqrt(variances(self.frames)))
        )


def levelled(frames: Array, known_steps: list[Array | None]) -> Levelled:
    """`known_steps` are the positions of those that the screen removed, in each channel.

    None says that a channel's steps are signal.
    """
    given, m = frames, frames.shape[1]
    parts = 2 if np.iscomplexobj(frames) else 1
    drifts, cycles, steps = np.zeros(m), np.zeros(m), []
    known = [np.empty(0, int) if at is None else at for at in known_steps for _ in range(parts)]
    for lane, found in steps_in(frames.view(np.float64), known).items():
        if known_steps[lane // parts] is None:
            continue
        frames = frames.copy() if frames is given else frames
        for step in found:
            step.remove_from(frames.view(np.float64)[:, lane])
            steps.append((lane // parts, step))
    # The means that a trend is fitted to are a little smoothed, which a second fit makes up for.
    for is_first in (True, False):
        trends = trends_in(frames.view(np.float64)) if is_first or drifts.any() else {}
        for lane, trend in trends.items():
            frames, c = frames.copy() if frames is given else frames, lane // parts
            drifts[c] = max(drifts[c], trend.remove_from(frames.view(np.float64), lane))
            cycles[c] = max(cycles[c], trend.cycles)
    for c in [c for c, _ in steps] + [c for c in range(m) if len(known[c * parts])]:
        cycles[c] = max(cycles[c], _LEFT_BY_A_STEP)
    return Levelled(frames, steps, drifts, cycles)
