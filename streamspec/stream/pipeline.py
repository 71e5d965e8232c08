"""The stages in order: conditioning, screen, envelope, zoom, filter bank, covariance."""

import copy
from dataclasses import dataclass, field

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.covariance.online import OnlineCovariance
from streamspec.covariance.sums import Sums
from streamspec.fourier.segments import Segments, SegmentSum
from streamspec.model.pair import Pair
from streamspec.model.settings import Design
from streamspec.numerics.linalg import Array
from streamspec.numerics.threads import single_threaded
from streamspec.stages.conditioning import Conditioner
from streamspec.stages.envelope import Envelope
from streamspec.stages.events import Log, Tally
from streamspec.stages.gaps import LONGEST_HOLE
from streamspec.stages.history import History, Recent
from streamspec.stages.opening import Opening
from streamspec.stages.screen import Screen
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
    _opening: Array = field(repr=False)
    _log: Log = field(repr=False)
    _stuck: Array = field(repr=False)  # whether each channel is constant now
    _absent: Array = field(repr=False)  # or has been NaN for long
    _gaps: int = field(repr=False)
    _missing: int = field(repr=False)


class Pipeline:
    def __init__(self, design: Design) -> None:
        self._design = design
        self._conditioner, self._screen = Conditioner(design), Screen(design)
        self._stages = _Stages(design)
        self.index = 0

    def feed(self, y: Array) -> None:
        while len(y) >= (room := self._conditioner.room):
            self._conditioner.add(y[:room])
            self.index += room
            self._drain()
            y = y[room:]
        self._conditioner.add(y)
        self.index += len(y)

    def skip(self, frames: int) -> None:
        if 0 < frames <= LONGEST_HOLE:
            self.feed(np.full((frames, self._design.channels), np.nan))
            return
        self.flush()
        self.index += frames
        self._conditioner.skip(frames)
        self._screen.skip(frames)
        self._note_missing(frames, [frames])
        self._stages.skip(frames)

    def flush(self) -> None:
        """Hold no frame back, since none will follow them."""
        self._drain()
        self._stages.run(self._screen.flush())

    def snapshot(self) -> Snapshot:
        self._drain()
        (newest, log, stuck), counted = self._screen.preview(), self._conditioner
        stages = self._stages.fork() if len(newest) else self._stages
        stages.run(newest)
        return Snapshot(
            self.index,
            self._design,
            stages.covariance.sums,
            stages.segments.sums,
            stages.history.recent(),
            stages.opening.frames,
            log,
            np.isfinite(stuck),
            counted.absent,
            counted.gaps,
            counted.missing,
        )

    def state(self) -> State:
        parts = {"conditioner": self._conditioner.state(), "screen": self._screen.state()}
        return {"index": self.index, **parts, **self._stages.state()}

    def load(self, saved: Saved) -> None:
        self._conditioner.load(saved.part("conditioner"))
        self.index = saved.whole("index", self._conditioner.waiting)
        screen = saved.part("screen") if saved.has("screen") else None
        self._screen.load(screen, self.index - self._conditioner.waiting)
        self._stages.load(saved)

    @single_threaded
    def _drain(self) -> None:
        if len(frames := self._conditioner.take()):
            passed = self._screen.add(frames)
            self._stages.run(passed, self._screen.is_clear)
            counts = [self._conditioner.empty, *self._conditioner.lacking.tolist()]
            self._note_missing(len(frames), counts)

    def _note_missing(self, frames: int, counts: list[int]) -> None:
        """Among the last so many: the whole frames, and then each channel's own samples."""
        if any(counts):
            span = self.index - frames, self.index - 1
            self._screen.note(
                [Tally("missing", c, *span, n) for c, n in enumerate(counts, -1) if n]
            )


class _Stages:
    """Those after the screen."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._filters: list[Envelope | Zoom] = [Zoom(design.decimators)]
        if design.envelope is not None:
            self._filters.insert(0, Envelope(design.envelope))
        self.opening, self.segments = Opening(design), Segments(design)
        self.history = History(design.channels, design.dtype, design.history)
        pair = design.pair or Pair.lags(design.lags, design.channels)
        settling = int(np.minimum(pair.settling(), design.longest_settling))
        self.covariance = OnlineCovariance(
            pair, design.dtype, design.forgetting, settling, design.remove_mean, design.window
        )

    def run(self, screened: Array, is_whole: bool = False) -> None:
        if len(frames := screened):
            self.opening.add(frames)
            for stage in self._filters:
                frames = stage.process(frames)
            self.covariance.update(
                frames, is_whole and frames is screened
            )  # filters start with NaN
            self._keep(frames)

    def skip(self, frames: int) -> None:
        self.opening.close()
        if not frames:
            self.history.mark_break()
        for stage in self._filters:
            frames = stage.skip(frames)
        frames = max(frames, 0 if self._design.decimators else 1)  # a break must leave a mark
        self.covariance.skip(frames)
        self._pass_over(frames)

    def fork(self) -> "_Stages":
        """A twin that can run on and leave these as they are."""
        twin = copy.copy(self)
        twin._filters = [stage.fork() for stage in self._filters]
        twin.opening, twin.segments = self.opening.fork(), copy.copy(self.segments)
        twin.history, twin.covariance = self.history.fork(), self.covariance.fork()
        return twin

    def state(self) -> State:
        return {
            "filters": [stage.state() for stage in self._filters],
            "opening": self.opening.state(),
            "history": self.history.state(),
            "covariance": self.covariance.state(),
            "segments": self.segments.state(),
        }

    def load(self, saved: Saved) -> None:
        """Sums that were not saved are made anew from the saved frames."""
        design, m = self._design, self._design.channels
        lanes = m if design.input_dtype is np.float64 else 2 * m
        if saved.has("opening"):
            self.opening.load(saved.part("opening"), lanes)
        else:
            self.opening.close()
        for stage, part in zip(
            self._filters, saved.parts("filters", len(self._filters)), strict=True
        ):
            stage.load(part, m, lanes)
            lanes = m  # an envelope is real
        history = saved.part("history")
        frames = history.array("frames", (None, m), design.dtype)
        before = history.whole("end", len(frames)) - len(frames)
        if saved.has("covariance"):
            self.covariance.load(saved.part("covariance"))
        else:
            self.covariance.skip(before)
            self.covariance.update(frames)
        if saved.has("segments"):
            self.segments.load(saved.part("segments"))
            self.history.load(history)
        else:
            self._pass_over(before)
            self._keep(frames)

    def _keep(self, frames: Array) -> None:
        """Add them to the history, and close each segment that they complete."""
        hop = self.segments.hop
        while hop and len(frames) >= (room := hop - self.history.end % hop):
            self.history.add(frames[:room])
            self.segments.close(self.history.recent())
            frames = frames[room:]
        self.history.add(frames)

    def _pass_over(self, frames: int) -> None:
        """Past one segment's length, a gap has nothing left to close."""
        if near := min(frames, self._design.segment):
            self._keep(np.full((near, self._design.channels), np.nan, self._design.dtype))
        self.history.skip(frames - near)
