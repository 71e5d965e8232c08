"""The envelope: band-pass, then magnitude. It turns a train of ringing impacts into a line."""

import copy

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.model.decimation import Decimator
from streamspec.numerics.linalg import Array
from streamspec.stages.zoom import Zoom


class Envelope:
    def __init__(self, band_pass: Decimator) -> None:
        self._filter = Zoom([band_pass])

    def process(self, y: Array) -> Array:
        magnitudes: Array = np.abs(self._filter.process(y))
        return magnitudes

    def skip(self, frames: int) -> int:
        return self._filter.skip(frames)

    def fork(self) -> "Envelope":
        twin = copy.copy(self)
        twin._filter = self._filter.fork()
        return twin

    def state(self) -> State:
        return self._filter.state()

    def load(self, saved: Saved, channels: int, lanes: int) -> None:
        self._filter.load(saved, channels, lanes)
