"""The covariance of the bank's state, kept at O(nm) a frame."""

import copy
from collections import deque

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.covariance.products.choice import Products
from streamspec.covariance.sums import Setup, Sums
from streamspec.model.pair import Pair
from streamspec.numerics.linalg import Array
from streamspec.stages.gaps import present_runs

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
        self._setup = Setup(pair, dtype, forgetting, remove_mean)
        self._x = np.zeros(pair.states, dtype).view(np.float64)
        offset = np.zeros(pair.channels, dtype).view(np.float64)
        self._products = Products(pair, len(offset), forgetting)
        self._now = Sums(self._setup, offset, len(self._x), 0)
        self._past: deque[tuple[int, Sums]] = deque()  # each with its number
        self._stretch = max(1, int(min(window / _STRETCHES, 2**62)))  # frames that leave together
        self._position = 0
        # The first state counted is the one after frame number `settling`.
        self._settling = self._unsettled = settling - 1
        self._at_rest, self._counting = True, False

    @property
    def sums(self) -> tuple[Sums, ...]:
        """They never change."""
        now = self._now.aged(self._position)
        if self._counting:
            now.mark(self._position, -1, self._x)
        return (*(sums for _, sums in self._past), now)

    def update(self, y: Array, is_whole: bool = False) -> None:
        """A caller who knows that no frame holds NaN can spare the look for one."""
        y = np.ascontiguousarray(y, self._setup.dtype)
        lanes, done = y.view(np.float64), 0
        for start, stop in [(0, len(y))] if is_whole else present_runs(y):
            if start > done:
                self.skip(start - done)
            while start < stop:
                done = min(stop, start + self._stretch - self._position % self._stretch)
                self._run(lanes[start:done])
                self._pass(done - start)
                start = done
        if done < len(y):
            self.skip(len(y) - done)

    def skip(self, frames: int) -> None:
        self._stop_counting()
        self._x[:] = 0
        self._unsettled, self._at_rest = self._settling, True
        self._pass(frames)

    def fork(self) -> "OnlineCovariance":
        twin = copy.copy(self)
        twin._x, twin._past = self._x.copy(), self._past.copy()
        twin._now = self._now.aged(self._now.end)
        return twin

    def state(self) -> State:
        return {
            "position": self._position,
            "x": self._x,
            "now": self._now.state(),
            "past": [{"number": number, **sums.state()} for number, sums in self._past],
            "unsettled": self._unsettled,
            "at_rest": self._at_rest,
            "counting": self._counting,
        }

    def load(self, saved: Saved) -> None:
        self._position = now = saved.whole("position")
        self._x = saved.array("x", self._x.shape, np.float64)
        self._now = self._now.like(saved.part("now"), now)
        self._past = deque((s.whole("number"), self._now.like(s, now)) for s in saved.parts("past"))
        self._unsettled = saved.whole("unsettled")
        self._at_rest, self._counting = saved.get("at_rest", bool), saved.get("counting", bool)

    def _stop_counting(self) -> None:
        if self._counting:
            self._now.mark(self._position, -1, self._x)
        self._counting = False

    def _pass(self, frames: int) -> None:
        before, self._position = self._position // self._stretch, self._position + frames
        if (number := self._position // self._stretch) == before:
            return
        self._stop_counting()
        self._past.append((before, self._now))
        self._now = Sums(self._setup, self._now.offset, len(self._x), self._position)
        while self._past and self._past[0][0] <= number - _STRETCHES:
            self._past.popleft()

    def _run(self, y: Array) -> None:
        now, x, start = self._now, self._x, self._position
        if self._at_rest and self._setup.remove_mean and not now.weight:
            now.offset = np.median(y[:255], axis=0)
        self._at_rest = False
        if transient := min(self._unsettled, len(y)):
            self._products.run(y[:transient], now.offset, x)
            y, start, self._unsettled = (
                y[transient:],
                start + transient,
                self._unsettled - transient,
            )
        if not len(y):
            return
        if not self._counting:
            now.mark(start, 1, x)
            self._counting = True
        if now.add(self._products.run(y, now.offset, x), len(y), start + len(y)):
            self._now = now.about(now.mean())
            x -= self._setup.held(self._now.offset - now.offset)
