"""The stages in order: conditioning, envelope, zoom, filter bank, covariance."""

from dataclasses import dataclass, field

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.covariance.online import OnlineCovariance
from streamspec.covariance.sums import Sums
from streamspec.fourier.segments import Segments, SegmentSum
from streamspec.model.pair import Pair
from streamspec.model.settings import Design
from streamspec.numerics.linalg import Array
from streamspec.stages.conditioning import Conditioner
from streamspec.stages.envelope import Envelope
from streamspec.stages.history import History, Recent
from streamspec.stages.zoom import Zoom


@dataclass(frozen=True, eq=False)
class Snapshot:
    """All that a spectrum needs from a stream, at the moment it fell due. It never changes.

    Attributes:
        index: the frames consumed by then.
    """

    index: int
    _design: Design = field(repr=False)
    _sums: tuple[Sums, ...] = field(repr=False)
    _segments: tuple[SegmentSum, ...] = field(repr=False)
    _recent: Recent = field(repr=False)
    _gaps: int = field(repr=False)
    _missing: int = field(repr=False)


class Pipeline:
    def __init__(self, design: Design) -> None:
        self._design = design
        self._conditioner = Conditioner(design.channels, design.input_dtype)
        self._filters: list[Envelope | Zoom] = [Zoom(design.decimators)]
        if design.envelope is not None:
            self._filters.insert(0, Envelope(design.envelope))
        self._history = History(design.channels, design.dtype, design.history)
        self._segments = Segments(design)
        pair = design.pair or Pair.lags(design.lags, design.channels)
        settling = int(np.minimum(pair.settling(), design.longest_settling))
        self._covariance = OnlineCovariance(
            pair, design.dtype, design.forgetting, settling, design.remove_mean, design.window
        )
        self.index = 0

    def feed(self, y: Array) -> None:
        self.index += len(y)
        while len(y) >= (room := self._conditioner.room):
            self._conditioner.add(y[:room])
            self._drain()
            y = y[room:]
        self._conditioner.add(y)

    def skip(self, frames: int) -> None:
        self._drain()
        self.index += frames
        self._conditioner.skip(frames)
        if not frames:
            self._history.mark_break()
        for stage in self._filters:
            frames = stage.skip(frames)
        frames = max(frames, 0 if self._design.decimators else 1)  # a break must leave a mark
        self._covariance.skip(frames)
        self._pass_over(frames)

    def snapshot(self) -> Snapshot:
        self._drain()
        sums, counted = (self._covariance.sums, self._segments.sums), self._conditioner
        return Snapshot(
            self.index, self._design, *sums, self._history.recent(), counted.gaps, counted.missing
        )

    def state(self) -> State:
        return {
            "index": self.index,
            "conditioner": self._conditioner.state(),
            "filters": [stage.state() for stage in self._filters],
            "history": self._history.state(),
            "covariance": self._covariance.state(),
            "segments": self._segments.state(),
        }

    def load(self, saved: Saved) -> None:
        """Sums that were not saved are made anew from the saved frames."""
        design, m = self._design, self._design.channels
        self.index = saved.whole("index")
        self._conditioner.load(saved.part("conditioner"))
        lanes = m if design.input_dtype is np.float64 else 2 * m
        for stage, part in zip(
            self._filters, saved.parts("filters", len(self._filters)), strict=True
        ):
            stage.load(part, m, lanes)
            lanes = m  # an envelope is real
        history = saved.part("history")
        frames = history.array("frames", (None, m), design.dtype)
        before = history.whole("end", len(frames)) - len(frames)
        if saved.has("covariance"):
            self._covariance.load(saved.part("covariance"))
        else:
            self._covariance.skip(before)
            self._covariance.update(frames)
        if saved.has("segments"):
            self._segments.load(saved.part("segments"))
            self._history.load(history)
        else:
            self._pass_over(before)
            self._keep(frames)

    def _drain(self) -> None:
        if len(frames := self._conditioner.take()):
            for stage in self._filters:
                frames = stage.process(frames)
            self._covariance.update(frames)
            self._keep(frames)

    def _keep(self, frames: Array) -> None:
        """Add them to the history, and close each segment that they complete."""
        hop = self._segments.hop
        while hop and len(frames) >= (room := hop - self._history.end % hop):
            self._history.add(frames[:room])
            self._segments.close(self._history.recent())
            frames = frames[room:]
        self._history.add(frames)

    def _pass_over(self, frames: int) -> None:
        """Past one segment's length, a gap has nothing left to close."""
        if near := min(frames, self._design.segment):
            self._keep(np.full((near, self._design.channels), np.nan, self._design.dtype))
        self._history.skip(frames - near)
