"""Channels that are constant, NaN or clipped, judged about once a second of signal."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.stages import plateaus
from streamspec_services.sensors.fault import Condition, Fault

_LEAST_FRAMES = 32  # in a window, which is otherwise a second long
_MOST_SAMPLES = 2**18  # of a window that are looked at, which bounds the cost of a fast feed
_LASTING = 3  # windows for which a fault must show, and for which a channel must be back
# A coarse converter repeats its codes. If a run's length is geometric, one of this many times the
# mean has a chance of e^-50; the margin is for a signal that is quieter at some times than others.
_RUNS = 50
_RUN_MEMORY = 100  # windows over which the mean run is taken
_CLIP_FRAMES = 1024  # enough to show a pile at the limit where 1 % is clipped
_CLIP_WINDOWS = 10  # among which the lasting ones need not be in a row, as peaks clip now and then


class ChannelWatch:
    def __init__(self, fs: float, channels: int) -> None:
        self._fs, self._window = fs, max(round(fs), _LEAST_FRAMES)
        self._room = max(_MOST_SAMPLES // channels, _LEAST_FRAMES)
        self._blocks: list[Array] = []
        self._seen = self._windows = 0  # frames in this window, and windows before it
        self._recent: Array | None = None
        # Windows in a row: constant, varying, mostly NaN, and mostly finite.
        self._flat, self._live, self._absent, self._present = np.zeros((4, channels), int)
        self._frames, self._changes = np.zeros((2, channels))  # of the windows that varied
        self._is_dead, self._is_missing, self._is_clipped = np.zeros((3, channels), bool)
        self._clips: deque[Array] = deque(maxlen=_CLIP_WINDOWS)  # each window's clipped share
        self._last = np.full(channels, np.nan)

    def take(self, frames: Array) -> bool:
        """True if a window has ended, so that the condition may have changed."""
        before = self._windows
        while len(frames):
            part, frames = frames[: self._window - self._seen], frames[self._window - self._seen :]
            if self._seen < self._room:
                self._blocks.append(part[: self._room - self._seen].copy())
            self._seen += len(part)
            if self._seen == self._window:
                self._judge(np.concatenate(self._blocks))
                self._blocks, self._seen, self._windows = [], 0, self._windows + 1
        return self._windows > before

    def condition(self, names: Sequence[str], units: Sequence[str]) -> Condition:
        def named(mask: Array) -> frozenset[str]:
            return frozenset(names[k] for k in np.flatnonzero(mask).tolist())

        faults = [self._dead(k, names[k], units[k]) for k in np.flatnonzero(self._is_dead).tolist()]
        for k in np.flatnonzero(self._is_missing).tolist():
            reason = f"{names[k]} is NaN, so it is not measured. Check its sensor and its cable."
            faults.append(Fault("missing_channel", reason, names[k]))
        for k in np.flatnonzero(self._is_clipped).tolist():
            share = float(np.mean([shares[k] for shares in self._clips]))
            reason = (
                f"{names[k]} is clipped: {100 * share:.2g} % of its samples are at a limit of its "
                "range. That adds false harmonics, so lower its gain."
            )
            faults.append(Fault("clipped", reason, names[k], share, unit="ratio"))
        is_live = self._live >= _LASTING
        doubts = {
            "dead_channel": named(~is_live),
            "missing_channel": named(self._present < _LASTING),
            "clipped": named(~is_live | np.any(self._clips, axis=0) | self._is_young()),
        }
        return Condition(tuple(faults), doubts, tuple(names))

    def _is_young(self) -> bool:
        return self._windows < _CLIP_WINDOWS

    def _dead(self, k: int, name: str, unit: str) -> Fault:
        seconds = float(self._flat[k] * self._window / self._fs)
        value = f"{self._last[k]:.6g} {unit}".strip()
        reason = f"{name} is dead: it is constant at {value}. Check its sensor and its cable."
        return Fault("dead_channel", reason, name, seconds, unit="s")

    def _judge(self, frames: Array) -> None:
        is_finite = np.isfinite(frames)
        is_absent = 2 * np.count_nonzero(is_finite, axis=0) < len(frames)
        first = frames[is_finite.argmax(axis=0), np.arange(frames.shape[1])]
        is_flat = np.all((frames == first) | ~is_finite, axis=0) & ~is_absent
        is_live = ~(is_flat | is_absent)
        self._flat = is_flat * (1 + self._flat * (first == self._last))
        self._last = first
        self._live = is_live * (self._live + 1)
        self._absent, self._present = (
            is_absent * (self._absent + 1),
            ~is_absent * (self._present + 1),
        )

        # A constant stretch that ended by itself is as much the channel's habit as a short run.
        is_habit = ~(self._is_dead | is_absent)
        changes = np.count_nonzero(frames[1:] != frames[:-1], axis=0)
        self._frames += is_habit * (len(frames) - self._frames / _RUN_MEMORY)
        self._changes += is_habit * (changes - self._changes / _RUN_MEMORY)
        stretch = self._flat * len(frames)
        run = np.where(self._changes, (self._frames - stretch) / np.maximum(self._changes, 1), 0)
        is_dead = (self._flat >= _LASTING) & (stretch > _RUNS * run)

        self._is_dead = is_dead | (self._is_dead & (self._live < _LASTING) & ~is_absent)
        self._is_missing = (self._absent >= _LASTING) | (
            self._is_missing & (self._present < _LASTING)
        )
        self._clips.append(self._clipped_shares(frames, is_live))
        clips = np.count_nonzero(self._clips, axis=0)
        self._is_clipped = (clips >= _LASTING) | (self._is_clipped & (clips > 0))

    def _clipped_shares(self, frames: Array, is_live: Array) -> Array:
        """Of each channel's samples in this window. A complex channel has two lanes."""
        earlier = [] if self._recent is None else [self._recent]
        recent = np.concatenate([*earlier, frames])[-max(len(frames), _CLIP_FRAMES) :]
        self._recent = recent if len(frames) < _CLIP_FRAMES else None
        shares = np.zeros(len(is_live))
        for part in (recent.real, recent.imag) if recent.dtype.kind == "c" else (recent,):
            lanes = np.ascontiguousarray(part.T, float)
            ends = (end.reduce(lanes, axis=1, keepdims=True) for end in (np.fmin, np.fmax))
            piles = np.maximum(*(np.count_nonzero(lanes == end, axis=1) for end in ends))
            for k in np.flatnonzero(is_live & (piles >= plateaus.SHORTEST)).tolist():
                count = plateaus.clipped(lanes[k], len(recent) - len(frames), len(recent))
                shares[k] = max(shares[k], count / len(frames))
        return shares
