"""The stages in order: conditioning, zoom, filter bank, covariance."""

from dataclasses import dataclass, field

import numpy as np

from streamspec.linalg import Array
from streamspec.model.design import Design
from streamspec.stages.conditioning import Conditioner
from streamspec.stages.covariance import OnlineCovariance, Sums, missing_frames
from streamspec.stages.zoom import Zoom

_OPENING_SETTLINGS = 40  # after this many, the frames lost to the bank's transient do not matter


@dataclass(frozen=True, eq=False)
class Snapshot:
    """All that a spectrum needs from a stream, at the moment it fell due. It never changes.

    Attributes:
        index: the frames consumed by then.
    """

    index: int
    _design: Design = field(repr=False)
    _sums: Sums = field(repr=False)
    _opening: tuple[Array, ...] | None = field(repr=False)
    _gaps: int = field(repr=False)
    _missing: int = field(repr=False)


class Pipeline:
    """Keeps the running sums, and the stream's opening frames for as long as they are few.

    The default bank is sized for a full memory, and its transient would swallow a stream's first
    frames. Until there are enough, an update runs a shorter bank over the frames themselves.
    """

    def __init__(self, design: Design, complex_samples: bool) -> None:
        self._design = design
        dtype = np.complex128 if complex_samples else np.float64
        self._conditioner = Conditioner(design.pair.channels, dtype)
        self._zoom = Zoom(design.decimators)
        self._covariance = OnlineCovariance(
            design.pair, design.dtype, design.forgetting, design.settling, design.remove_mean
        )
        self._opening: list[Array] | None = [] if design.chooses_order else None
        self._opening_room = _OPENING_SETTLINGS * design.settling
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
        lost = self._zoom.skip(frames)
        self._covariance.skip(lost)
        rows = max(1, min(lost, self._opening_room + 1))
        self._keep(np.broadcast_to(np.nan, (rows, self._design.pair.channels)))

    def snapshot(self) -> Snapshot:
        self._drain()
        opening = None if self._opening is None else tuple(self._opening)
        gaps, missing = self._conditioner.gaps, self._conditioner.missing
        return Snapshot(self.index, self._design, self._covariance.sums, opening, gaps, missing)

    def _drain(self) -> None:
        if len(chunk := self._conditioner.take()):
            frames = self._zoom.process(chunk)
            self._covariance.update(frames)
            self._keep(frames)

    def _keep(self, frames: Array) -> None:
        if self._opening is None:
            return
        if not self._opening:  # the opening starts at the first frame that is not missing
            frames = frames[np.logical_or.accumulate(~missing_frames(frames))]
        self._opening_room -= len(frames)
        if self._opening_room < 0:
            self._opening = None
        elif len(frames):
            self._opening.append(frames.astype(self._design.dtype))
