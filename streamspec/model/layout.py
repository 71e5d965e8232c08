"""The shape of an automatic bank: lags for the background, and a pole at each line.

A line in noise is a pole of the spectrum with a zero just behind it. Lags need hundreds of states
to imitate that zero, while one bank pole supplies it.
"""

from dataclasses import dataclass

import numpy as np

from streamspec.base.checks import MAX_STATES
from streamspec.base.state import Saved, State
from streamspec.model.lattice import group_delay
from streamspec.model.pair import Pair
from streamspec.numerics.linalg import Array

# An update costs the cube of its states. Lags get the smaller allowance, since lines earn more.
_LAG_STATES, _STATES, _TRIAL_STATES = 128, 256, 512
_FEWEST_LAGS, _MOST_LAGS = 4, 96
_FRAMES_A_STATE = 3


@dataclass(frozen=True)
class Layout:
    """For real frames, each of the `lines` stands for a conjugate pair of poles."""

    lags: int
    lines: tuple[complex, ...]
    real: bool

    @property
    def size(self) -> int:
        """The states for one channel: its newest frame, the lines and the lags."""
        return 1 + self.line_size * len(self.lines) + self.lags

    @property
    def line_size(self) -> int:
        return 2 if self.real else 1

    @property
    def poles(self) -> Array:
        lines = [(a, a.conjugate())[: self.line_size] for a in self.lines]
        return np.concatenate([[0], *lines, np.zeros(self.lags)])

    def state(self) -> State:
        return {"lags": self.lags, "lines": np.array(self.lines, complex)}

    @classmethod
    def load(cls, saved: Saved, channels: int, real: bool) -> "Layout":
        lines = saved.array("lines", (None,), np.complex128)
        layout = cls(saved.whole("lags", 1), tuple(lines.tolist()), real)
        saved.require("lags", layout.size * channels <= MAX_STATES)
        saved.require("lines", np.all((np.abs(lines) < 1) & (lines != 0)))
        return layout

    def pair(self, channels: int) -> Pair:
        return Pair.cascade(self.poles, channels) if self.lines else Pair.lags(self.lags, channels)

    def delay(self, angles: Array) -> Array:
        return group_delay(self.poles, angles)


def most_lags(channels: int, frames: float) -> int:
    """As many as the frames support and an update can afford, and at least one."""
    affordable = min(max(_LAG_STATES // channels, _FEWEST_LAGS), _MOST_LAGS)
    return max(1, min(affordable, _supported(channels, frames) * 2 // 3))


def most_size(channels: int, frames: float, *, trial: bool = False) -> int:
    """The largest `Layout.size`. A trial is only regressed on, so it can be larger."""
    states = _TRIAL_STATES if trial else _STATES
    affordable = max(states // channels, _FEWEST_LAGS + 3 + 4 * trial)
    return max(2, min(affordable, _supported(channels, frames)))


def _supported(channels: int, frames: float) -> int:
    return int(min(frames / (_FRAMES_A_STATE * channels), 2**30))
