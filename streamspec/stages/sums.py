"""The running sums from which a bank's state covariance follows.

With forgetting factor lam, only P = sum lam^age x y* and R = sum lam^age y y* are kept, where
x is the state before frame y. S = sum lam^age x x*, over the states after each frame, follows
from them exactly:

    S - A S A* / lam = A P B* + B P* A* + B R B* + A E A*

E holds the boundary terms: + x x* / lam where a run of counted frames starts, and - x x* / lam
where it ends. A constant 1 is appended to y, and to x in E, which carries the means along.
"""

from dataclasses import dataclass, replace

import numpy as np

from streamspec.linalg import EPS, Array, adjoint, congruence, hermitian, kron_apply, stein
from streamspec.model.pair import Pair

TINY = 1e-140  # states below this are flushed, so that no product of two is denormal

_FAR = 1e4  # a squared mean of this many variances starts to cost precision


@dataclass(frozen=True)
class Covariance:
    """Sample covariances of the state and of the channels, and the frames they are worth.

    R is zero for a channel whose variance is only rounding error.
    """

    S: Array
    R: Array
    frames: float

    @classmethod
    def of(
        cls, S: Array, R: Array, weight: float, squared_weight: float, summed: Array, level: Array
    ) -> "Covariance":
        """`summed` is each channel's mean square as it was summed, and `level` its offset's."""
        alive = R.diagonal().real > 1e-12 * summed + EPS**2 * level + (TINY / EPS) ** 2
        return cls(S, R * np.outer(alive, alive), frames_worth(weight, squared_weight))


@dataclass(frozen=True)
class Sums:
    """The sums over one stretch of frames. They are replaced, never changed in place."""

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

    @classmethod
    def empty(cls, pair: Pair, forgetting: float, offset: Array | None, x: Array) -> "Sums":
        n, m = pair.states, pair.channels
        P, R, E = (np.zeros(shape, x.dtype) for shape in ((n, m + 1), (m + 1,) * 2, (n + 1,) * 2))
        return cls(pair, forgetting, offset, x, P, R, E)

    @property
    def weight(self) -> float:
        return float(self.R[-1, -1].real)

    def moments(self) -> Array:
        """The weighted sum of [x; 1] [x; 1]*."""
        closed, pair = self.closed(), self.pair
        moved = pair.apply_A(self.P)
        cross = (moved + pair.B @ self.R[:-1] / 2)[:, :-1] @ adjoint(pair.B)
        edges = closed.E_weight * congruence(pair.core_A, closed.E[:-1, :-1])
        S = stein(pair.core_A / np.sqrt(self.forgetting), cross + adjoint(cross) + edges)
        if S is None:
            raise ValueError("the bank outlasts the memory")
        total = moved[:, -1:] + pair.B @ self.R[:-1, -1:]
        return np.block([[S, total], [adjoint(total), self.R[-1:, -1:]]])

    def opened(self) -> "Sums":
        return self if self.counting else self._with_boundary(1)

    def closed(self) -> "Sums":
        return self._with_boundary(-1) if self.counting else self

    def aged(self, frames: int) -> "Sums":
        decay = self.forgetting**frames
        return replace(
            self,
            P=flushed(decay * self.P),
            R=flushed(decay * self.R),
            E_weight=decay * self.E_weight,
            squared_weight=decay**2 * self.squared_weight,
        )

    def recentred(self) -> "Sums":
        """The same sums about the present mean, if the offset has drifted far from it."""
        if self.offset is None or self.weight < 1:
            return self
        mean = self.R[:-1, -1] / self.weight
        far = np.abs(mean) ** 2 * (1 + 1 / _FAR) > self.R.diagonal()[:-1].real / self.weight
        return self.about(self.offset + far * mean)

    def about(self, offset: Array | None) -> "Sums":
        """The sums as they would be had the offset been this one all along."""
        if offset is None or self.offset is None or not (shift := offset - self.offset).any():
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

    def _with_boundary(self, sign: int) -> "Sums":
        x = np.append(self.x, 1)
        E = flushed(self.E_weight * self.E) + sign / self.forgetting * np.outer(x, x.conj())
        return replace(self, E=E, E_weight=1.0, counting=sign > 0)


def combined(stretches: tuple[Sums, ...]) -> Covariance | None:
    """The covariance over all the stretches. None if they weigh less than one frame."""
    parts = [sums.closed().about(stretches[-1].offset) for sums in stretches]
    whole = replace(
        parts[-1],
        P=np.sum([part.P for part in parts], axis=0),
        R=np.sum([part.R for part in parts], axis=0),
        E=np.sum([part.E_weight * part.E for part in parts], axis=0),
        E_weight=1.0,
    )
    if (weight := whole.weight) < 1:
        return None
    M, N = whole.moments() / weight, hermitian(whole.R) / weight
    S, R = (X[:-1, :-1] for X in (M, N))
    if whole.offset is not None:
        S, R = (X[:-1, :-1] - np.outer(X[:-1, -1], X[-1, :-1]) for X in (M, N))
    level = np.zeros(len(R)) if whole.offset is None else np.abs(whole.offset) ** 2
    squared = sum(part.squared_weight for part in parts)
    return Covariance.of(S, R, weight, squared, N.diagonal()[:-1].real, level)


def frames_worth(weight: float, squared_weight: float) -> float:
    """The equally weighted frames that weighted ones are worth. It falls as a gap ages them."""
    return min(weight**2 / squared_weight, 2 * weight) if squared_weight else 0.0


def flushed(X: Array, least: float = 1e-295) -> Array:
    return np.where(np.abs(X) < least, 0, X)


def _shift_columns(X: Array, shift: Array) -> Array:
    """From sum a [b; 1]* to sum a [b - shift; 1]*."""
    shifted: Array = X - np.outer(X[:, -1], np.append(shift, 0).conj())
    return shifted
