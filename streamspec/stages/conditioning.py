"""The first stage: any numeric blocks in, clean chunks of double precision out.

Chunks are cut by frame count alone. Every later sum is therefore taken in the same order
however the input was cut, and the output is the same to the last bit.
"""

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.model.settings import Design
from streamspec.numerics.linalg import Array
from streamspec.stages.gaps import all_within

_CHUNK_ENTRIES = 2**16
_HALF_PAGE = 2048  # bytes
_LARGEST = 1e100  # a larger sample would overflow its square; it counts as missing


def _set_apart(frames: int, channels: int, dtype: type) -> Array:
    """Empty, and half a page into its allocation.

    Some processors copy five times slower to a place just past the source's own in its page. That
    is where an array lies that was allocated next after a block of whole pages.
    """
    skipped = _HALF_PAGE // np.dtype(dtype).itemsize
    return np.empty(skipped + frames * channels, dtype)[skipped:].reshape(frames, channels)


class Conditioner:
    """Gathers frames, and counts those that lack a sample: NaN, infinite or absurdly large.

    A channel that has never had a sample, or none for long, is absent and makes no gap. A user's
    bank needs every channel, so there an absent one keeps its last value.
    """

    def __init__(self, design: Design) -> None:
        m, dtype = design.channels, design.input_dtype
        self._buffer = _set_apart(max(256, _CHUNK_ENTRIES // m), m, dtype)
        self._patience = min(design.patience * design.axis.decimation, 2.0**62)
        self._holds = design.pair is not None
        self._away = np.full(m, np.inf)  # frames since each channel's last sample
        self._last: Array = np.zeros(m, dtype)
        self._in_gap = False
        self.lacking = np.zeros(m, int)  # in the last chunk: the samples that others did not
        self.empty = 0  # and the frames with none
        self.waiting = self.gaps = self.missing = 0

    @property
    def room(self) -> int:
        return len(self._buffer) - self.waiting

    @property
    def absent(self) -> Array:
        return np.asarray(self._away > self._patience)

    def add(self, y: Array) -> None:
        """Copy in at most `room` frames."""
        self._buffer[self.waiting : self.waiting + len(y)] = y
        self.waiting += len(y)

    def take(self) -> Array:
        """The gathered frames, missing samples as NaN. They are valid until the next `add`."""
        chunk, self.waiting = self._buffer[: self.waiting], 0
        self.lacking[:] = self.empty = 0
        if not len(chunk):
            return chunk
        if all_within(chunk, _LARGEST):
            self._in_gap, self._away[:], self._last[:] = False, 0, chunk[-1]
            return chunk
        lacks = ~(np.maximum(np.abs(chunk.real), np.abs(chunk.imag)) <= _LARGEST)
        chunk[lacks] = np.nan
        is_empty, is_absent = lacks.all(axis=1), self._follow(chunk, lacks)
        missing: Array = is_empty | (lacks & ~is_absent).any(axis=1)
        self.gaps += int(np.sum(missing & ~np.append(self._in_gap, missing[:-1])))
        self.missing += int(missing.sum())
        self.lacking += lacks[~is_empty].sum(axis=0)
        self.empty = int(is_empty.sum())
        self._in_gap = bool(missing[-1])
        return chunk

    def skip(self, frames: int) -> None:
        self.gaps += not self._in_gap
        self.missing += frames
        self._in_gap = True

    def state(self) -> State:
        return {
            "frames": self._buffer[: self.waiting],
            "in_gap": self._in_gap,
            "gaps": self.gaps,
            "missing": self.missing,
            "away": self._away,
            "last": self._last,
        }

    def load(self, saved: Saved) -> None:
        m, dtype = self._buffer.shape[1], self._buffer.dtype.type
        frames = saved.array("frames", (None, m), dtype)
        saved.require("frames", len(frames) < self.room)
        self.add(frames)
        self._in_gap = saved.get("in_gap", bool)
        self.gaps, self.missing = saved.whole("gaps"), saved.whole("missing")
        self._away[:] = 0
        if saved.has("away"):
            self._away = saved.array("away", (m,), np.float64)
            self._last = saved.array("last", (m,), dtype)

    def _follow(self, chunk: Array, lacks: Array) -> Array:
        """Where each channel is absent. Its time away counts only frames that others have."""
        is_used = ~lacks.all(axis=1, keepdims=True)
        self._away[np.isinf(self._away) & ~lacks.all(axis=0)] = 0
        clock, rows = np.cumsum(is_used)[:, None], np.arange(len(chunk))[:, None]
        away: Array = clock - np.maximum.accumulate(np.where(lacks, -self._away, clock), axis=0)
        newest = np.maximum.accumulate(np.where(lacks, -1, rows), axis=0)
        held = np.where(newest < 0, self._last, np.take_along_axis(chunk, newest, axis=0))
        is_absent = np.asarray((away > self._patience) & is_used)
        self._away, self._last = away[-1].copy(), held[-1].copy()
        if self._holds:
            chunk[is_absent] = held[is_absent]
        return is_absent
