"""The covariance of a bank over stored frames, for banks that ring too long to wait for.

A pole that resolves a line rings for a good part of the record. Its start-up transient is a
mix of the bank's impulse responses, so it can be regressed out exactly. An extra channel, holding
one impulse, carries those responses through the same O(nm) sums as the data.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamspec.linalg import Array, adjoint, hermitian
from streamspec.model.pair import Pair
from streamspec.stages import sums
from streamspec.stages.covariance import OnlineCovariance
from streamspec.stages.gaps import present_runs
from streamspec.stages.recursion import blockwise
from streamspec.stages.sums import Covariance, combined

_LEAST_KEPT = 0.2


@dataclass(frozen=True)
class _Run:
    length: int
    first_weight: float
    inverse: Array  # of the impulse responses' weighted Gram matrix


@dataclass(frozen=True)
class Transients:
    """Regressing a transient out also takes from the signal: at each angle, about as many frames
    as the bank's group delay there.
    """

    pair: Pair
    runs: tuple[_Run, ...]
    total: float  # the weight of all the frames
    forgetting: float

    @cached_property
    def _powers(self) -> list[Array]:
        step = self.pair.core_A / self.forgetting
        return [np.linalg.matrix_power(step, run.length) for run in self.runs]

    def kept(self, angles: Array) -> Array:
        """The share of a steady tone's power that is left."""
        z = self.forgetting * np.exp(1j * angles)
        endless, lost = z * self.pair.core_response(z), np.zeros(len(z))
        for run, beyond in zip(self.runs, self._powers, strict=True):
            # The weighted sum of the responses against the tone is a geometric series.
            sums = endless - beyond @ endless * np.exp(-1j * angles * run.length)
            lost += run.first_weight**2 * np.sum(sums.conj() * (run.inverse @ sums), axis=0).real
        share: Array = np.maximum(1 - lost / self.total, _LEAST_KEPT)
        return share

    @property
    def kept_of_noise(self) -> float:
        """The same share, for white noise."""
        size = len(self.pair.core_A)
        return max(1 - size * sum(run.first_weight for run in self.runs) / self.total, _LEAST_KEPT)


class Batch:
    """For an orthonormal bank that treats every channel alike."""

    def __init__(self, frames: Array, pair: Pair, forgetting: float, remove_mean: bool) -> None:
        self._frames, self._pair = frames, pair
        self._size = size = len(pair.core_A)
        self._runs = [(start, stop) for start, stop in present_runs(frames) if stop - start > size]
        self._transients: list[Array] = []
        self.transients: Transients | None = None
        self.covariance: Covariance | None = None
        self._offset = np.zeros(pair.channels)
        self._mean = np.zeros(pair.states)
        if not self._runs:
            return
        if remove_mean:
            start, stop = max(self._runs, key=lambda run: run[1] - run[0])
            self._offset = frames[start:stop].mean(axis=0)
        if pair.is_lags:  # the transient is just the first frames of each run
            online = OnlineCovariance(pair, frames.dtype.type, forgetting, size, remove_mean)
            online.update(frames)
            self.covariance = combined(online.sums)
        else:
            self._regress(forgetting, remove_mean)

    def filtered(self, C: Array) -> Array:
        """C x at each frame, less its transient and its mean. It is zero in the gaps."""
        out = np.zeros((len(self._frames), len(C)), self._frames.dtype)
        for number, (start, stop) in enumerate(self._runs):
            y = self._frames[start:stop] - self._offset
            if self._pair.is_lags:
                out[start + self._size : stop] = blockwise(self._pair, y, C)[self._size :]
            else:
                cleaning = self._transients[number]
                weights, constant = C @ cleaning[:-1, :-1], C @ cleaning[:-1, -1]
                mean = np.outer(C @ self._mean, cleaning[-1])
                wide = self._pair.with_channels(len(C) + 1)
                out[start:stop] = blockwise(wide, _with_impulse(y), weights - mean[:, :-1])
                out[start:stop] += constant - mean[:, -1]
        return out

    def _regress(self, forgetting: float, remove_mean: bool) -> None:
        m, n = self._pair.channels, self._pair.states
        wide = self._pair.with_channels(m + 1)
        is_response = np.append(np.arange(wide.states) % (m + 1) == m, False)
        M = np.zeros((n + 1, n + 1), self._frames.dtype)  # the moments of [x; 1]
        N = np.zeros((m + 1, m + 1), M.dtype)  # and of [y; 1]
        total = squared = 0.0
        runs = []
        for start, stop in self._runs:
            online = OnlineCovariance(wide, M.dtype.type, forgetting, 1, remove_mean=False)
            online.update(_with_impulse(self._frames[start:stop] - self._offset))
            summed = sums.moments(online.sums, len(self._frames) - start)
            moments = summed.state
            inverse = np.linalg.pinv(moments[np.ix_(is_response, is_response)], 1e-11, True)
            runs.append(_Run(stop - start, forgetting ** (len(self._frames) - 1 - start), inverse))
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


def _with_impulse(y: Array) -> Array:
    return np.column_stack([y, np.arange(len(y)) == 0])
