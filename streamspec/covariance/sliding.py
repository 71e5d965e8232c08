"""A batch that follows a stream, so that most updates run the bank over new frames only."""

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.covariance.batch import Batch
from streamspec.covariance.online import stretch_of
from streamspec.model.pair import Pair
from streamspec.numerics.linalg import Array
from streamspec.stages.history import Recent


class SlidingBatch:
    """Old frames leave a stretch at a time, and only then is the bank run over all the rest."""

    def __init__(self, forgetting: float, remove_mean: bool, window: float) -> None:
        self._forgetting, self._remove_mean, self._window = forgetting, remove_mean, window
        self._batch: Batch | None = None
        self._made_from: tuple[Pair, int] | None = None  # a bank, and the first position
        self._end = 0

    def over(self, pair: Pair, recent: Recent) -> Batch:
        """It is valid until the next call."""
        stretch, new = stretch_of(self._window), recent.end - self._end
        start = -(-int(max(0, recent.end - self._window)) // stretch) * stretch
        batch = self._batch
        follows = self._made_from == (pair, start) and 0 <= new <= recent.length
        self._batch, self._made_from, self._end = None, (pair, start), recent.end
        if not (batch and follows and (not new or batch.extend(recent.last(new)))):
            frames = recent.frames(recent.end - start)
            batch = Batch(frames, pair, self._forgetting, self._remove_mean)
        self._batch = batch
        return batch

    def state(self, pair: Pair) -> State | None:
        """None unless it follows this bank."""
        if not (self._batch and self._made_from and self._made_from[0] is pair):
            return None
        batch = self._batch.state()
        return batch and {"start": self._made_from[1], "end": self._end, "batch": batch}

    def load(self, saved: Saved, pair: Pair, dtype: type) -> None:
        nothing: Array = np.empty((0, pair.channels), dtype)
        self._batch = Batch(nothing, pair, self._forgetting, self._remove_mean)
        self._batch.load(saved.part("batch"))
        self._made_from, self._end = (pair, saved.whole("start")), saved.whole("end")
