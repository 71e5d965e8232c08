"""The first stage: any numeric blocks in, clean chunks of double precision out.

Chunks are cut by frame count alone. Every later sum is therefore taken in the same order
however the input was cut, and the output is the same to the last bit.
"""

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.numerics.linalg import Array
from streamspec.stages.gaps import all_within

_CHUNK_ENTRIES = 2**16
_LARGEST = 1e100  # a larger sample would overflow its square; it counts as missing


class Conditioner:
    """Gathers frames, and counts those that are missing: NaN, infinite or absurdly large."""

    def __init__(self, channels: int, dtype: type) -> None:
        self._buffer: Array = np.empty((max(256, _CHUNK_ENTRIES // channels), channels), dtype)
        self._filled = 0
        self._in_gap = False
        self.gaps = 0
        self.missing = 0

    @property
    def room(self) -> int:
        return len(self._buffer) - self._filled

    def add(self, y: Array) -> None:
        """Copy in at most `room` frames."""
        self._buffer[self._filled : self._filled + len(y)] = y
        self._filled += len(y)

    def take(self) -> Array:
        """The gathered frames, missing ones as NaN. They are valid until the next `add`."""
        chunk, self._filled = self._buffer[: self._filled], 0
        if not len(chunk):
            return chunk
        if all_within(chunk, _LARGEST):
            self._in_gap = False
            return chunk
        missing: Array = ~(np.abs(chunk.view(np.float64)).max(axis=1) <= _LARGEST)
        chunk[missing] = np.nan
        self.gaps += int(np.sum(missing & ~np.append(self._in_gap, missing[:-1])))
        self.missing += int(missing.sum())
        self._in_gap = bool(missing[-1])
        return chunk

    def skip(self, frames: int) -> None:
        self.gaps += not self._in_gap
        self.missing += frames
        self._in_gap = True

    def state(self) -> State:
        gathered = self._buffer[: self._filled]
        return {
            "frames": gathered,
            "in_gap": self._in_gap,
            "gaps": self.gaps,
            "missing": self.missing,
        }

    def load(self, saved: Saved) -> None:
        frames = saved.array("frames", (None, self._buffer.shape[1]), self._buffer.dtype.type)
        saved.require("frames", len(frames) < self.room)
        self.add(frames)
        self._in_gap = saved.get("in_gap", bool)
        self.gaps, self.missing = saved.whole("gaps"), saved.whole("missing")
