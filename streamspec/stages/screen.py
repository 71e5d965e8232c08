"""The screen: glitches and steps out, stuck samples marked as missing, and holes filled.

A frame is judged with those on both sides of it, so the newest are held back. A spectrum still
counts them, as they are judged so far.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.model.settings import Design
from streamspec.numerics.linalg import Array
from streamspec.stages import plateaus
from streamspec.stages.blows import with_blows
from streamspec.stages.events import Event, Log, Tally, is_repeated
from streamspec.stages.filling import without_holes
from streamspec.stages.gaps import LONGEST_HOLE, is_whole
from streamspec.stages.gate import Gate
from streamspec.stages.outliers import Kind, Outlier, outliers

_AHEAD, _BEHIND = 64, 2048  # frames that are held back, and that are kept to judge the next by
_PIECE = 2**15  # frames that share one predictor


@dataclass
class _Pass:
    """A judgement of the frames from `first` to `last`, which the screen may keep or drop."""

    frames: Array
    first: int
    last: int
    offsets: Array
    stuck: Array
    events: list[Event]
    tallies: list[Tally]
    is_clear: bool = False  # the gate found them whole and usual

    @property
    def lanes(self) -> Array:
        return self.frames.view(np.float64)


class Screen:
    """`stuck` is the value at which each channel is stuck, or NaN.

    `is_clear` says that the frames which it last passed on are sure to be whole.
    """

    def __init__(self, design: Design) -> None:
        self._design, m, dtype = design, design.channels, design.input_dtype
        self._parts = 1 if dtype is np.float64 else 2  # real lanes of a channel
        self._chunks: list[Array] = [np.empty((0, m), dtype)]
        self._count = self._done = 0  # the frames that are kept, and those of them passed on
        self._position = 0  # of the next frame
        self._offsets: Array = np.zeros(m, dtype)  # the steps so far
        self._gate = Gate(m * self._parts)
        self.stuck: Array = np.full(m, np.nan, dtype)
        self.is_clear = False
        self.log = Log(design.window * design.axis.decimation)

    def add(self, chunk: Array) -> Array:
        """The frames that are now judged for good."""
        self._count, self._position = self._count + len(chunk), self._position + len(chunk)
        chunk = chunk - self._offsets if self._offsets.any() else chunk
        if self._position <= self._design.hindsight or self._count <= self._done + _AHEAD:
            self._chunks.append(chunk.copy())
            return chunk[:0]
        self._chunks.append(chunk)
        return self._release(self._count - _AHEAD)

    def flush(self) -> Array:
        return self._release(self._count)

    def skip(self, frames: int) -> None:
        """After a `flush`. The frames before the gap still show what is usual."""
        apart = np.full((LONGEST_HOLE + 1, len(self.stuck)), np.nan, self.stuck.dtype)
        self._chunks = [np.concatenate([*self._chunks, apart])[-_BEHIND:]]
        self._count = self._done = len(self._chunks[0])
        self._position += frames

    def note(self, tallies: list[Tally]) -> None:
        self.log = self.log.with_news(self._position, [], tallies)

    def preview(self) -> tuple[Array, Log, Array]:
        """The frames that are held back, with the log and `stuck` as they would then be."""
        judged = self._judged(self._count, None)
        log = self.log.with_news(self._position, judged.events, judged.tallies)
        return self._output(judged), log, judged.stuck

    def state(self) -> State:
        return {
            "frames": np.concatenate(self._chunks),
            "done": self._done,
            "offsets": self._offsets,
            "stuck": self.stuck,
            "gate": self._gate.state(),
            "log": self.log.state(),
        }

    def load(self, saved: Saved | None, position: int) -> None:
        self._position = position
        if saved is None:
            return
        m, dtype = len(self.stuck), self._design.input_dtype
        self._chunks = [saved.array("frames", (None, m), dtype)]
        self._count = len(self._chunks[0])
        self._done = saved.whole("done", max(0, self._count - position), self._count)
        self._offsets, self.stuck = (saved.array(key, (m,), dtype) for key in ("offsets", "stuck"))
        self._gate.load(saved.part("gate"))
        self.log = self.log.loaded(saved.part("log"), m, m * self._parts)

    def _release(self, last: int) -> Array:
        judged = self._judged(last, self._gate)
        self._offsets, self.stuck, self.is_clear = judged.offsets, judged.stuck, judged.is_clear
        self.log = self.log.with_news(self._position, judged.events, judged.tallies)
        dropped = max(0, last - _BEHIND)
        self._chunks = [judged.frames[dropped:]]
        self._count, self._done = self._count - dropped, last - dropped
        return self._output(judged)

    def _output(self, judged: _Pass) -> Array:
        new = judged.frames[judged.first : judged.last]
        if self._design.fills_from < 1 and not (judged.is_clear or is_whole(new)):
            return without_holes(judged.frames, self._design.fills_from)[judged.first : judged.last]
        return new

    def _judged(self, last: int, learner: Gate | None) -> _Pass:
        # Kept frames are never written to. Those of a preview are copied only if they may change.
        is_shared, design = learner is None and len(self._chunks) == 1, self._design
        frames = self._chunks[0] if is_shared else np.concatenate(self._chunks)
        judged = _Pass(frames, self._done, last, self._offsets.copy(), self.stuck.copy(), [], [])
        if last == self._done:
            return judged
        marks = self._gate.suspects(judged.lanes, self._done)
        judged.is_clear = not np.count_nonzero(marks) and not np.isfinite(self.stuck).any()
        if judged.is_clear:
            return judged
        wild, flat, piled = marks
        judged.frames = frames = frames.copy() if is_shared else frames
        ahead = frames[last:].copy()
        if design.levels:
            is_flat = flat.reshape(-1, self._parts).all(axis=1) | np.isfinite(self.stuck)
            for channel in np.flatnonzero(is_flat).tolist():
                self._mark_stuck(judged, channel)
        for lane in np.flatnonzero(piled).tolist():
            if count := plateaus.clipped(judged.lanes[:, lane], judged.first, last):
                judged.tallies.append(self._tally("clipped", lane, judged.first, last - 1, count))
        found = self._outliers(judged, wild, learner) if design.mends and wild.any() else []
        frames[last:] = ahead  # they will be judged again
        for lane, outlier in found:
            outlier.remove_from(judged.lanes[:, lane])
            judged.offsets.view(np.float64)[lane] += outlier.shift
        return judged

    def _mark_stuck(self, judged: _Pass, channel: int) -> None:
        samples, first, last = judged.frames[:, channel], judged.first, judged.last
        runs, lane, value = [], channel * self._parts, self.stuck[channel]
        if np.isfinite(value):
            moves = np.isfinite(samples[first:]) & (samples[first:] != value)
            runs.append((first, first + int(np.append(moves, True).argmax()), value))
            samples[first : runs[0][1]] = np.nan
        found = plateaus.stuck_runs(samples, first)
        events = [Event(self._place(a), lane, Kind.FLAT, float(b - a)) for a, b in found]
        known = events + [event for event in self.log.events if event.lane == lane]
        for (start, stop), event in zip(found, events, strict=True):
            judged.events += [event] * (first <= start < last)
            if not is_repeated(event, known):
                runs.append((max(start, first), stop, samples[start]))
        judged.stuck[channel] = np.nan
        for start, stop, value in runs:
            samples[start:stop] = np.nan
            if (count := min(stop, last) - start) > 0:
                judged.tallies.append(self._tally("stuck", lane, start, start + count - 1, count))
            if start < last <= stop:
                judged.stuck[channel] = value

    def _outliers(
        self, judged: _Pass, suspects: Array, learner: Gate | None
    ) -> list[tuple[int, Outlier]]:
        """Those to remove, with their lanes. All that begin before `last` are logged."""
        found, lanes = [], judged.lanes
        edges = np.linspace(judged.first, len(lanes), 2 + (len(lanes) - judged.first) // _PIECE)
        for lane in np.flatnonzero(suspects).tolist():
            for start, stop in pairwise(edges.astype(int).tolist()):
                low = max(0, start - _BEHIND)
                series = np.ascontiguousarray(lanes[low : stop + 2 * _AHEAD, lane])
                new, predictor = outliers(series, start - low, stop - low)
                found += [(lane, replace(outlier, start=outlier.start + low)) for outlier in new]
            if learner:
                learner.learn(lane, predictor)
        if not found:
            return []
        found = with_blows(found, lanes)
        known: dict[int, list[Event]] = {}
        offsets = self._offsets.view(np.float64)
        events = [
            Event(self._place(o.start), k, o.kind, o.size, o.shift, (), o.level + float(offsets[k]))
            for k, o in found
        ]
        for event in (*self.log.events, *events):
            known.setdefault(event.lane, []).append(event)
        removed = []
        for (lane, outlier), event in zip(found, events, strict=True):
            if outlier.noticed + outlier.start >= judged.last:
                continue
            if self._is_fault(outlier, event, known[lane]):
                removed.append((lane, outlier))
                code, at = outlier.kind.name.lower(), outlier.start
                count = 1 if outlier.shift else outlier.wrong
                judged.tallies.append(self._tally(code, lane, at, at, count, outlier.largest))
                event = replace(event, removed=tuple(outlier.errors.tolist()))
            judged.events.append(event)
        return removed

    def _is_fault(self, outlier: Outlier, event: Event, known: list[Event]) -> bool:
        if outlier.kind == Kind.IMPACT or (outlier.kind == Kind.STEP and self._design.keeps_offset):
            return False
        return not is_repeated(event, known)

    def _place(self, index: int) -> int:
        return max(0, self._position - self._count + index)

    def _tally(
        self, code: str, lane: int, first: int, last: int, count: int, largest: float = 0.0
    ) -> Tally:
        places = self._place(first), self._place(last)
        return Tally(code, lane // self._parts, *places, count, largest)
