"""The covariance of a bank over stored frames, for banks that ring too long to wait for.

A pole that resolves a line rings for a good part of the record. Its start-up transient is a
mix of the bank's impulse responses, so it can be regressed out exactly. An extra channel, holding
one impulse, carries those responses through the same O(nm) sums as the data.
"""

import numpy as np

from streamspec.covariance import sums
from streamspec.covariance.online import OnlineCovariance
from streamspec.covariance.sums import Covariance
from streamspec.covariance.transients import Run, Transients
from streamspec.model.pair import Pair
from streamspec.numerics.linalg import Array, adjoint, column_means, hermitian
from streamspec.stages.gaps import present_runs


class Batch:
    """For an orthonormal bank that treats every channel alike. Every frame weighs the same."""

    def __init__(self, frames: Array, pair: Pair, remove_mean: bool) -> None:
        self._pair, self._remove_mean, self._size = pair, remove_mean, len(pair.core_A)
        self._runs = [
            (start, stop) for start, stop in present_runs(frames) if stop - start > self._size
        ]
        self.transients: Transients | None = None
        self.covariance: Covariance | None = None
        self._offset = np.zeros(pair.channels)
        if not self._runs:
            return
        if remove_mean:
            start, stop = max(self._runs, key=lambda run: run[1] - run[0])
            self._offset = column_means(frames[start:stop])
        self._summarise(frames)

    def _moments(self, frames: Array) -> sums.Moments:
        wide = self._pair.with_channels(self._pair.channels + 1)
        online = OnlineCovariance(wide, frames.dtype.type, 1.0, 1, remove_mean=False)
        online.update(self._with_impulse(frames))
        return sums.moments(online.sums, len(frames))

    def _with_impulse(self, frames: Array) -> Array:
        wide = np.zeros((len(frames), frames.shape[1] + 1), frames.dtype)
        for column, channel, offset in zip(wide.T, frames.T, self._offset, strict=False):
            np.subtract(channel, offset, out=column)  # short rows would be slow to broadcast over
        wide[:1, -1] = 1
        return wide

    def _summarise(self, frames: Array) -> None:
        m, n, remove_mean = self._pair.channels, self._pair.states, self._remove_mean
        is_response = np.append(np.arange(n + self._size) % (m + 1) == m, False)
        M = np.zeros((n + 1, n + 1), frames.dtype)  # the moments of [x; 1]
        N = np.zeros((m + 1, m + 1), M.dtype)  # and of [y; 1]
        total, runs = 0.0, []
        for start, stop in self._runs:
            summed = self._moments(frames[start:stop])
            moments = summed.state
            inverse = np.linalg.pinv(moments[np.ix_(is_response, is_response)], 1e-11, True)
            runs.append(Run(stop - start, inverse))
            cleaning = np.eye(len(moments), dtype=M.dtype)[~is_response]
            fit = moments[np.ix_(~is_response, is_response)] @ inverse
            cleaning[:, is_response] = -fit
            M += cleaning @ moments @ adjoint(cleaning)
            N += np.delete(np.delete(summed.frame, m, axis=0), m, axis=1)
            total += summed.weight
        centre = M[:-1, -1] / M[-1, -1] if remove_mean and M[-1, -1].real > 0 else np.zeros(n)
        S = hermitian(M[:-1, :-1] - np.outer(centre, M[-1, :-1])) / total
        self.transients = Transients(self._pair, tuple(runs), total)
        R, mean = hermitian(N[:-1, :-1]) / total, remove_mean * N[:-1, -1] / total
        R, squares = R - np.outer(mean, mean.conj()), R.diagonal().real
        level = np.abs(self._offset) ** 2
        self.covariance = Covariance.of(S, R, total, total, squares, level)
