"""A batch that follows a stream, so that most updates run the bank over new frames only."""

from streamspec.model.pair import Pair
from streamspec.stages.batch import Batch
from streamspec.stages.covariance import stretch_of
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
