"""The zoom's first frames as they would be had the feed been at rest before it began.

The zoom itself gives nothing until its filters are full, and a hammer's blow may fall before then.
"""

import copy

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.model.settings import Design
from streamspec.numerics.linalg import Array
from streamspec.stages.gaps import at_rest
from streamspec.stages.zoom import Zoom


class Opening:
    def __init__(self, design: Design) -> None:
        self._design = design
        is_needed = design.reach and design.envelope is None
        self._zoom: Zoom | None = Zoom(design.decimators) if is_needed else None
        self._rest: Array | None = None
        self.frames: Array = np.empty((0, design.channels), design.dtype)

    def add(self, y: Array) -> None:
        if self._zoom is None:
            return
        wanted = self._design.reach * self._design.axis.decimation
        if self._rest is None:
            self._rest = at_rest(y)
            self._zoom.process(np.tile(self._rest, (wanted, 1)))
        self.frames = np.concatenate([self.frames, self._zoom.process(y[:wanted])])
        if len(self.frames) >= self._design.reach:
            self.close()

    def close(self) -> None:
        self._zoom, self._rest, self.frames = None, None, self.frames[: self._design.reach]

    def fork(self) -> "Opening":
        twin = copy.copy(self)
        twin._zoom = self._zoom and self._zoom.fork()
        return twin

    def state(self) -> State:
        return {
            "zoom": self._zoom and self._zoom.state(),
            "rest": self._rest,
            "frames": self.frames,
        }

    def load(self, saved: Saved, lanes: int) -> None:
        design, m = self._design, self._design.channels
        self.frames = saved.array("frames", (None, m), design.dtype)
        if self._zoom and saved.has("zoom"):
            self._zoom.load(saved.part("zoom"), m, lanes)
            self._rest = (
                saved.array("rest", (m,), design.input_dtype) if saved.has("rest") else None
            )
        else:
            self.close()
