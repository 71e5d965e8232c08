"""The covariance of the bank's state, kept at O(nm) a frame.

With forgetting factor lam, only P = sum lam^age x y* and R = sum lam^age y y* are kept, where
x is the state before frame y. S = sum lam^age x x*, over the states after each frame, follows
from them exactly:

    S - A S A* / lam = A P B* + B P* A* + B R B* + A E A*

E holds the boundary terms: + x x* / lam where a run of counted frames starts, and - x x* / lam
where it ends. A constant 1 is appended to y, and to x in E, which carries the means along.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from streamspec.linalg import EPS, Array, adjoint, congruence, hermitian, kron_apply, stein
from streamspec.model.pair import Pair
from streamspec.stages.recursion import advance

_BLOCK_ENTRIES = 2**15  # the states of one block stay in the level 2 cache
_TINY = 1e-140  # states below this are flushed, so that no product of two is denormal
_FAR = 1e4  # a squared mean of this many variances starts to cost precision


@dataclass(frozen=True)
class Covariance:
    """Sample covariances of the state and of the channels, and the frames they are worth."""

    S: Array
    R: Array
    frames: float


@dataclass(frozen=True)
class Sums:
    """The running sums at one moment. They are replaced, never changed in place."""

    pair: Pair
    forgetting: float
    offset: Array | None  # taken off every frame; None if the mean is kept
    x: Array
    P: Array
    R: Array
    E: Array
    E_weight: float = 1.0
    squared_weight: float = 0.0
    counting: bool = False

    def covariance(self) -> Covariance | None:
        """None if no frame has been counted, or all have been forgotten."""
        sums, pair = self.with_boundary(-1) if self.counting else self, self.pair
        weight = float(self.R[-1, -1].real)
        if weight < 1 or not self.squared_weight:
            return None
        moved = pair.apply_A(self.P) + pair.B @ self.R[:-1] / 2
        cross = moved[:, :-1] @ adjoint(pair.B)
        edges = sums.E_weight * congruence(pair.core_A, sums.E[:-1, :-1])
        S = stein(pair.core_A / np.sqrt(self.forgetting), cross + adjoint(cross) + edges)
        if S is None:
            raise ValueError("the bank outlasts the memory")
        S, R = S / weight, hermitian(self.R[:-1, :-1]) / weight
        noise = np.full(len(R), _TINY**2 / EPS**2)
        if self.offset is not None:
            mean = self.R[:-1, -1] / weight
            state = pair.apply_A(self.P[:, -1]) / weight + pair.B @ mean
            noise += 1e-12 * R.diagonal().real + (EPS * np.abs(self.offset)) ** 2
            S, R = S - np.outer(state, state.conj()), R - np.outer(mean, mean.conj())
        alive = R.diagonal().real > noise
        frames = min(weight**2 / self.squared_weight, 2 * weight)
        return Covariance(S, R * np.outer(alive, alive), frames)

    def with_boundary(self, sign: int) -> "Sums":
        """Start (+1) or end (-1) a run of counted frames at the present state."""
        x = np.append(self.x, 1)
        E = _flushed(self.E_weight * self.E) + sign / self.forgetting * np.outer(x, x.conj())
        return replace(self, E=E, E_weight=1.0, counting=sign > 0)

    def aged(self, frames: int) -> "Sums":
        decay = self.forgetting**frames
        return replace(
            self,
            P=_flushed(decay * self.P),
            R=_flushed(decay * self.R),
            E_weight=decay * self.E_weight,
            squared_weight=decay**2 * self.squared_weight,
        )

    def recentred(self) -> "Sums":
        """The sums as they would be had the offset been the present mean all along."""
        weight = self.R[-1, -1].real
        if self.offset is None or weight < 1:
            return self
        mean = self.R[:-1, -1] / weight
        far = np.abs(mean) ** 2 * (1 + 1 / _FAR) > self.R.diagonal()[:-1].real / weight
        offset = self.offset + far * mean
        if not (shift := offset - self.offset).any():
            return self
        core = self.pair.core_A
        held = kron_apply(np.linalg.inv(np.eye(len(core)) - core), self.pair.B @ shift)
        return replace(
            self,
            offset=offset,
            x=self.x - held,
            P=_shift_columns(self.P - np.outer(held, self.R[-1]), shift),
            R=_shift_columns(adjoint(_shift_columns(self.R, shift)), shift),
            E=_shift_columns(adjoint(_shift_columns(self.E, held)), held),
        )


class OnlineCovariance:
    """Runs the bank over frames, and leaves out those with NaN and the transient after them."""

    def __init__(
        self, pair: Pair, dtype: type, forgetting: float, settling: int, remove_mean: bool
    ) -> None:
        n, m = pair.states, pair.channels
        shapes = (n,), (n, m + 1), (m + 1, m + 1), (n + 1, n + 1)
        zeros: list[Array] = [np.zeros(shape, dtype) for shape in shapes]
        x, P, R, E = zeros
        self.sums = Sums(pair, forgetting, np.zeros(m, dtype) if remove_mean else None, x, P, R, E)
        # The first state counted is the one after frame number `settling`.
        self._settling = self._unsettled = settling - 1
        self._weights = forgetting ** np.arange(max(64, _BLOCK_ENTRIES // n))[::-1]

    def update(self, y: Array) -> None:
        missing = missing_frames(y)
        for start, stop in runs(missing):
            if missing[start]:
                self.skip(stop - start)
            else:
                self._run(y[start:stop])

    def skip(self, frames: int) -> None:
        sums = self.sums.with_boundary(-1) if self.sums.counting else self.sums
        self.sums = replace(sums.aged(frames), x=np.zeros_like(sums.x))
        self._unsettled = self._settling

    def _run(self, y: Array) -> None:
        if self.sums.offset is not None:
            if not self.sums.squared_weight and self._unsettled == self._settling:
                self.sums = replace(self.sums, offset=_median(y[:255]))
            y = y - self.sums.offset
        size, transient = len(self._weights), y[: self._unsettled]
        for start in range(0, len(transient), size):
            block = transient[start : start + size]
            x = advance(self.sums.pair, self.sums.x, block)[-1]
            self.sums = replace(self.sums.aged(len(block)), x=_flushed(x, _TINY))
        self._unsettled -= len(transient)
        if len(y) > len(transient):
            self._count(y[len(transient) :])

    def _count(self, y: Array) -> None:
        sums = self.sums if self.sums.counting else self.sums.with_boundary(1)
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
            x = _flushed(states[-1], _TINY)
        self.sums = replace(
            sums,
            x=x,
            P=_flushed(P),
            R=_flushed(R),
            E_weight=sums.E_weight * sums.forgetting ** len(y),
            squared_weight=squared,
        ).recentred()


def missing_frames(y: Array) -> Array:
    return np.asarray(np.isnan(y).any(axis=1)) if np.isnan(y.sum()) else np.zeros(len(y), bool)


def runs(flags: Array) -> list[tuple[int, int]]:
    """The start and stop of each run of equal flags."""
    edges = [0, *(np.flatnonzero(flags[1:] != flags[:-1]) + 1).tolist(), len(flags)]
    return list(pairwise(edges)) if len(flags) else []


def _median(y: Array) -> Array:
    middle: Array = np.median(np.ascontiguousarray(y).view(np.float64), axis=0)
    return middle.view(y.dtype)


def _flushed(X: Array, least: float = 1e-295) -> Array:
    return np.where(np.abs(X) < least, 0, X)


def _shift_columns(X: Array, shift: Array) -> Array:
    """From sum a [b; 1]* to sum a [b - shift; 1]*."""
    shifted: Array = X - np.outer(X[:, -1], np.append(shift, 0).conj())
    return shifted
