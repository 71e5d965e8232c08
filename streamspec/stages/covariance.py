"""The covariance of the bank's state, kept at O(nm) a frame."""

from collections import deque
from dataclasses import replace

import numpy as np

from streamspec.linalg import Array
from streamspec.model.pair import Pair
from streamspec.stages.gaps import missing_frames, runs
from streamspec.stages.recursion import advance, block_frames
from streamspec.stages.sums import TINY, Sums, flushed

_STRETCHES = 11


class OnlineCovariance:
    """Runs the bank over frames, and leaves out those with NaN and the transient after them.

    Fading alone would show a loud event for dozens of memories. So the sums are kept in
    stretches, and one is dropped whole when its first frame is `window` frames old.
    """

    def __init__(
        self,
        pair: Pair,
        dtype: type,
        forgetting: float,
        settling: int,
        remove_mean: bool,
        window: float = np.inf,
    ) -> None:
        offset: Array | None = np.zeros(pair.channels, dtype) if remove_mean else None
        self._now = Sums.empty(pair, forgetting, offset, np.zeros(pair.states, dtype))
        self._past: deque[tuple[int, Sums]] = deque()  # with the position at which each ended
        self._stretch = max(1, int(min(window / _STRETCHES, 2**62)))
        self._position = 0
        # The first state counted is the one after frame number `settling`.
        self._settling = self._unsettled = settling - 1
        self._weights = forgetting ** np.arange(block_frames(pair))[::-1]

    @property
    def sums(self) -> tuple[Sums, ...]:
        return (*(sums.aged(self._position - end) for end, sums in self._past), self._now)

    def update(self, y: Array) -> None:
        missing = missing_frames(y)
        for start, stop in runs(missing):
            if missing[start]:
                self.skip(stop - start)
                continue
            while start < stop:
                end = min(stop, start + self._stretch - self._position % self._stretch)
                self._run(y[start:end])
                self._pass(end - start)
                start = end

    def skip(self, frames: int) -> None:
        self._now = replace(self._now.closed().aged(frames), x=np.zeros_like(self._now.x))
        self._unsettled = self._settling
        self._pass(frames)

    def _pass(self, frames: int) -> None:
        before, self._position = self._position // self._stretch, self._position + frames
        if (number := self._position // self._stretch) == before:
            return
        now, end = self._now, (before + 1) * self._stretch
        # A gap may have carried the position past the stretch's end, and aged its sums as far.
        if number - before < _STRETCHES:
            self._past.append((end, now.closed().aged(end - self._position)))
        self._now = Sums.empty(now.pair, now.forgetting, now.offset, now.x)
        while self._past and self._past[0][0] // self._stretch <= number + 1 - _STRETCHES:
            self._past.popleft()

    def _run(self, y: Array) -> None:
        if self._now.offset is not None:
            if not self._now.weight and self._unsettled == self._settling and not self._now.x.any():
                self._now = replace(self._now, offset=_median(y[:255]))
            y = y - self._now.offset
        size, transient = len(self._weights), y[: self._unsettled]
        for start in range(0, len(transient), size):
            block = transient[start : start + size]
            x = advance(self._now.pair, self._now.x, block)[-1]
            self._now = replace(self._now.aged(len(block)), x=flushed(x, TINY))
        self._unsettled -= len(transient)
        if len(y) > len(transient):
            self._count(y[len(transient) :])

    def _count(self, y: Array) -> None:
        sums = self._now.opened()
        x, P, R, squared = sums.x, sums.P, sums.R, sums.squared_weight
        size = len(self._weights)
        extended = np.ones((len(y), y.shape[1] + 1), y.dtype)
        extended[:, :-1] = y
        for start in range(0, len(y), size):
            block = extended[start : start + size]
            weights, decay = self._weights[-len(block) :], sums.forgetting ** len(block)
            states = advance(sums.pair, x, y[start : start + size])
            weighted = weights[:, None] * block.conj()
            P = decay * P + states[:-1].T @ weighted
            R = decay * R + block.T @ weighted
            squared = decay**2 * squared + float(weights @ weights)
            x = flushed(states[-1], TINY)
        self._now = replace(
            sums,
            x=x,
            P=flushed(P),
            R=flushed(R),
            E_weight=sums.E_weight * sums.forgetting ** len(y),
            squared_weight=squared,
        ).recentred()


def _median(y: Array) -> Array:
    middle: Array = np.median(np.ascontiguousarray(y).view(np.float64), axis=0)
    return middle.view(y.dtype)
