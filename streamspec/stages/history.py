"""A stream's recent frames, at the model's rate, which each update transforms."""

import copy
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.numerics.linalg import Array
from streamspec.stages.events import Log
from streamspec.stages.gaps import empty_frames

_SLACK = 1.3  # a view keeps all of its base alive, so it is copied from one that is larger
_MERGED_FRAMES = 1024  # short chunks are joined, so that a snapshot lists only a few


@dataclass(frozen=True)
class Recent:
    """The last `length` frames before position `end`. The chunks are never written to."""

    chunks: tuple[Array, ...]
    length: int
    end: int
    breaks: tuple[int, ...] = ()  # positions at which an unknown time passed

    def last(self, count: int) -> Array:
        """So many frames, or all that there are. A missing one holds NaN."""
        wanted, parts = min(count, self.length), []
        for chunk in reversed(self.chunks):
            parts.append(chunk[max(0, len(chunk) - wanted) :])
            if not (wanted := wanted - len(parts[-1])):
                break
        return np.concatenate(parts[::-1])

    def breaks_in(self, count: int) -> list[int]:
        """Those among the last so many frames, counted from the first of them."""
        return [at - (self.end - count) for at in self.breaks if at > self.end - count]

    def frames(self) -> Array:
        """All of them, from the first that has a sample."""
        frames = self.last(self.length)
        if np.isfinite(frames[:1]).any():
            return frames
        missing = empty_frames(frames)
        return frames[len(frames) if missing.all() else int(missing.argmin()) :]


def restored(recent: Recent, log: Log) -> Recent:
    """With what the screen took out before it was seen to repeat. The feed must be unfiltered."""
    frames = recent.last(recent.length)
    first = recent.end - len(frames)
    for event in log.regretted:
        event.restore(frames.view(np.float64)[:, event.lane], first)
    return replace(recent, chunks=(frames,))


class History:
    def __init__(self, channels: int, dtype: type, length: int) -> None:
        self._chunks: deque[Array] = deque([np.empty((0, channels), dtype)])
        self._length, self._held = length, 0
        self._breaks: tuple[int, ...] = ()
        self.end = 0

    def add(self, frames: Array) -> None:
        """The frames must never be written to again, since they are not always copied."""
        self.end += len(frames)
        frames = frames[-self._length :]
        short = len(self._chunks[-1]) < min(_MERGED_FRAMES, self._length)
        if short:
            self._chunks.append(np.concatenate([self._chunks.pop(), frames]))
        else:
            is_lean = (
                isinstance(frames.base, np.ndarray) and frames.base.nbytes < _SLACK * frames.nbytes
            )
            self._chunks.append(frames if is_lean else frames.copy())
        self._held += len(frames)
        while self._held - len(self._chunks[0]) >= self._length:
            self._held -= len(self._chunks.popleft())

    def skip(self, frames: int) -> None:
        rows, last = min(frames, self._length), self._chunks[-1]
        self.add(np.full((rows, last.shape[1]), np.nan, last.dtype))
        self.end += frames - rows

    def mark_break(self) -> None:
        kept = (at for at in self._breaks if self.end - self._length < at < self.end)
        self._breaks = (*kept, self.end)

    def recent(self) -> Recent:
        return Recent(tuple(self._chunks), self._length, self.end, self._breaks)

    def fork(self) -> "History":
        twin = copy.copy(self)
        twin._chunks = self._chunks.copy()
        return twin

    def state(self) -> State:
        frames = self.recent().last(self._length)
        return {"frames": frames, "end": self.end, "breaks": [{"at": at} for at in self._breaks]}

    def load(self, saved: Saved) -> None:
        empty = self._chunks[0]
        frames = saved.array("frames", (None, empty.shape[1]), empty.dtype.type)
        end = saved.whole("end", len(frames))
        saved.require("frames", len(frames) == min(end, self._length))
        self.add(frames)
        self.end, self._breaks = (
            end,
            tuple(part.whole("at", 0, end) for part in saved.parts("breaks")),
        )
