"""The stages in order: conditioning, envelope, zoom, filter bank, covariance."""

from dataclasses import dataclass, field

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.covariance.online import OnlineCovariance
from streamspec.covariance.sums import Sums
from streamspec.model.layout import Layout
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
    _layout: Layout | None = field(repr=False)
    _sums: tuple[Sums, ...] = field(repr=False)
    _recent: Recent = field(repr=False)
    _gaps: int = field(repr=False)
    _missing: int = field(repr=False)


@dataclass(frozen=True)
class Handover:
    """A new bank, already run over the history up to `position`. With no bank, none is run."""

    layout: Layout | None
    covariance: OnlineCovariance | None
    position: int

    def state(self) -> State:
        return {
            "layout": self.layout and self.layout.state(),
            "covariance": self.covariance and self.covariance.state(),
            "position": self.position,
        }

    @classmethod
    def load(cls, saved: Saved, design: Design) -> "Handover":
        layout, pair, covariance = None, design.pair, None
        if pair is None and saved.has("layout"):
            layout = Layout.load(saved.part("layout"), design.channels, design.axis.real_model)
            pair = layout.pair(design.channels)
        if pair is not None:
            covariance = online_covariance(design, pair)
            covariance.load(saved.part("covariance"))
        return cls(layout, covariance, saved.whole("position"))


class Pipeline:
    def __init__(self, design: Design) -> None:
        self._design = design
        self._conditioner = Conditioner(design.channels, design.input_dtype)
        self._filters: list[Envelope | Zoom] = [Zoom(design.decimators)]
        if design.envelope is not None:
            self._filters.insert(0, Envelope(design.envelope))
        self._history = History(design.channels, design.dtype, design.history)
        self._layout = design.first_layout
        pair = self._layout.pair(design.channels) if self._layout else design.pair
        self._covariance = None if pair is None else online_covariance(design, pair)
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
        for stage in self._filters:
            frames = stage.skip(frames)
        frames = max(frames, 0 if self._design.decimators else 1)  # a break must leave a mark
        self._history.skip(frames)
        if self._covariance is not None:
            self._covariance.skip(frames)

    def snapshot(self) -> Snapshot:
        self._drain()
        sums = () if self._covariance is None else self._covariance.sums
        recent, gaps, missing = (
            self._history.recent(),
            self._conditioner.gaps,
            self._conditioner.missing,
        )
        return Snapshot(self.index, self._design, self._layout, sums, recent, gaps, missing)

    def adopt(self, handover: Handover) -> None:
        """Switch banks with no break, by running the new one over the frames it has missed."""
        recent = self._history.recent()
        if handover.covariance is not None and (behind := recent.end - handover.position):
            frames = recent.last(behind)
            if len(frames) < behind:
                handover.covariance.skip(behind - len(frames))
            handover.covariance.update(frames)
        self._layout, self._covariance = handover.layout, handover.covariance

    def state(self) -> State:
        return {
            "index": self.index,
            "conditioner": self._conditioner.state(),
            "filters": [stage.state() for stage in self._filters],
            "history": self._history.state(),
            "bank": Handover(self._layout, self._covariance, 0).state(),
        }

    def load(self, saved: Saved) -> None:
        design, m = self._design, self._design.channels
        self.index = saved.whole("index")
        self._conditioner.load(saved.part("conditioner"))
        lanes = m if design.input_dtype is np.float64 else 2 * m
        for stage, part in zip(
            self._filters, saved.parts("filters", len(self._filters)), strict=True
        ):
            stage.load(part, m, lanes)
            lanes = m  # an envelope is real
        self._history.load(saved.part("history"))
        bank = Handover.load(saved.part("bank"), design)
        self._layout, self._covariance = bank.layout, bank.covariance

    def _drain(self) -> None:
        if len(frames := self._conditioner.take()):
            for stage in self._filters:
                frames = stage.process(frames)
            self._history.add(frames)
            if self._covariance is not None:
                self._covariance.update(frames)


def online_covariance(design: Design, pair: Pair) -> OnlineCovariance:
    settling = int(np.minimum(pair.settling(), design.longest_settling))
    return OnlineCovariance(
        pair, design.dtype, design.forgetting, settling, design.remove_mean, design.window
    )
