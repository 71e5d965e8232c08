"""The covariance of a bank over stored frames, for banks that ring too long to wait for.

A pole that resolves a line rings for a good part of the record. Its start-up transient is a
mix of the bank's impulse responses, so it can be regressed out exactly. An extra channel, holding
one impulse, carries those responses through the same O(nm) sums as the data.
"""

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.covariance import sums
from streamspec.covariance.online import OnlineCovariance
from streamspec.covariance.recursion import blockwise
from streamspec.covariance.sums import Covariance, Sums, combined
from streamspec.covariance.transients import Run, Transients
from streamspec.model.pair import Pair
from streamspec.numerics.linalg import Array, adjoint, column_means, hermitian
from streamspec.stages.gaps import missing_frames, present_runs


class Batch:
    """For an orthonormal bank that treats every channel alike."""

    def __init__(self, frames: Array, pair: Pair, forgetting: float, remove_mean: bool) -> None:
        self._frames, self._pair, self._length = frames, pair, len(frames)
        self._forgetting, self._remove_mean = forgetting, remove_mean
        self._size = size = len(pair.core_A)
        self._runs = [(start, stop) for start, stop in present_runs(frames) if stop - start > size]
        self._sums: list[tuple[Sums, ...]] = []  # of each run
        self._transients: list[Array] = []
        self.transients: Transients | None = None
        self.covariance: Covariance | None = None
        self._offset = np.zeros(pair.channels)
        self._mean = np.zeros(pair.states)
        if not self._runs:
            return
        if remove_mean:
            start, stop = max(self._runs, key=lambda run: run[1] - run[0])
            self._offset = column_means(frames[start:stop])
        if pair.is_lags:
            self._online = self._begin()
            self._online.update(frames)
        else:
            for start, stop in self._runs:
                self._online = self._begin()
                self._online.update(self._with_impulse(frames[start:stop]))
                self._sums.append(self._online.sums)
        self._summarise()

    def extend(self, frames: Array) -> bool:
        """Take in later frames, unless there is a gap before or among them."""
        if not self._runs or self._runs[-1][1] < self._length or missing_frames(frames).any():
            return False
        self._length += len(frames)
        self._runs[-1] = self._runs[-1][0], self._length
        if self._pair.is_lags:
            self._online.update(frames)
        else:
            self._online.update(self._with_impulse(frames, height=0))
            self._sums[-1] = self._online.sums
        self._summarise()
        return True

    def state(self) -> State | None:
        """What `extend` needs. None if there is no run to extend."""
        if not self._runs:
            return None
        return {
            "length": self._length,
            "offset": self._offset,
            "runs": [{"start": start, "stop": stop} for start, stop in self._runs],
            "sums": [{"stretches": [part.state() for part in run]} for run in self._sums],
            "online": self._online.state(),
        }

    def load(self, saved: Saved) -> None:
        """Into a batch of no frames."""
        pair, dtype = self._pair, self._frames.dtype.type
        self._length = length = saved.whole("length")
        self._offset = saved.array("offset", (pair.channels,))
        saved.require("offset", np.can_cast(self._offset.dtype, dtype))
        runs = saved.parts("runs")
        self._runs = [(run.whole("start", 0, length), run.whole("stop", 0, length)) for run in runs]
        saved.require("runs", runs and all(start < stop for start, stop in self._runs))
        self._online = self._begin()
        blank = self._online.sums[-1]
        self._online.load(saved.part("online"))
        each = saved.parts("sums", 0 if pair.is_lags else len(runs))
        self._sums = [
            tuple(blank.like(part, length - start) for part in run.parts("stretches", 1))
            for run, (start, _) in zip(each, self._runs, strict=False)
        ]
        self._summarise()

    def filtered(self, C: Array) -> Array:
        """C x at each frame that it was made from, less its transient and its mean. 0 in gaps."""
        out = np.zeros((len(self._frames), len(C)), self._frames.dtype)
        for number, (start, stop) in enumerate(self._runs):
            y, run = self._frames[start:stop], out[start:stop]
            if self._pair.is_lags:
                run[self._size :] = blockwise(self._pair, y - self._offset, C)[self._size :]
            else:
                cleaning = self._transients[number]
                weights, constant = C @ cleaning[:-1, :-1], C @ cleaning[:-1, -1]
                mean = np.outer(C @ self._mean, cleaning[-1])
                wide = self._pair.with_channels(len(C) + 1)
                run[:] = blockwise(wide, self._with_impulse(y), weights - mean[:, :-1])
                run += constant - mean[:, -1]
        return out

    def _begin(self) -> OnlineCovariance:
        pair, dtype = self._pair, self._frames.dtype.type
        if pair.is_lags:  # the transient is just the first frames of each run
            return OnlineCovariance(pair, dtype, self._forgetting, self._size, self._remove_mean)
        wide = pair.with_channels(pair.channels + 1)
        return OnlineCovariance(wide, dtype, self._forgetting, 1, remove_mean=False)

    def _with_impulse(self, frames: Array, height: float = 1) -> Array:
        wide = np.zeros((len(frames), frames.shape[1] + 1), frames.dtype)
        for column, channel, offset in zip(wide.T, frames.T, self._offset, strict=False):
            np.subtract(channel, offset, out=column)  # short rows would be slow to broadcast over
        wide[:1, -1] = height
        return wide

    def _summarise(self) -> None:
        if self._pair.is_lags:
            self.covariance = combined(self._online.sums)
            return
        m, n = self._pair.channels, self._pair.states
        forgetting, remove_mean = self._forgetting, self._remove_mean
        is_response = np.append(np.arange(n + self._size) % (m + 1) == m, False)
        M = np.zeros((n + 1, n + 1), self._frames.dtype)  # the moments of [x; 1]
        N = np.zeros((m + 1, m + 1), M.dtype)  # and of [y; 1]
        total = squared = 0.0
        runs, self._transients = [], []
        for (start, stop), stretches in zip(self._runs, self._sums, strict=True):
            summed = sums.moments(stretches, self._length - start)
            moments = summed.state
            inverse = np.linalg.pinv(moments[np.ix_(is_response, is_response)], 1e-11, True)
            runs.append(Run(stop - start, forgetting ** (self._length - 1 - start), inverse))
            cleaning = np.eye(len(moments), dtype=M.dtype)[~is_response]
            fit = moments[np.ix_(~is_response, is_response)] @ inverse
            cleaning[:, is_response] = -fit
            self._transients.append(cleaning)
            M += cleaning @ moments @ adjoint(cleaning)
            N += np.delete(np.delete(summed.frame, m, axis=0), m, axis=1)
            total, squared = total + summed.weight, squared + summed.squared_weight
        if remove_mean and M[-1, -1].real > 0:
            self._mean = M[:-1, -1] / M[-1, -1]
        S = hermitian(M[:-1, :-1] - np.outer(self._mean, M[-1, :-1])) / total
        self.transients = Transients(self._pair, tuple(runs), total, forgetting)
        R, mean = hermitian(N[:-1, :-1]) / total, remove_mean * N[:-1, -1] / total
        R, squares = R - np.outer(mean, mean.conj()), R.diagonal().real
        level = np.abs(self._offset) ** 2
        self.covariance = Covariance.of(S, R, total, squared, squares, level)
