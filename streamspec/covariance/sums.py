"""The running sums from which a bank's state covariance follows.

With forgetting factor lam, only P = sum lam^age x y* and R = sum lam^age y y* are kept, where
x is the state before frame y. S = sum lam^age x x*, over the states after each frame, follows
from them exactly:

    S - A S A* / lam = A P B* + B P* A* + B R B* + A E A*

E holds the boundary terms: + x x* / lam where a run of counted frames starts, and - x x* / lam
where it ends. A constant 1 is appended to y, which carries the means along.

Until a covariance is asked for, a complex number is kept as two real lanes.
"""

import copy
import math
from dataclasses import dataclass

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.covariance.products.panel import TINY
from streamspec.model.pair import Pair
from streamspec.numerics.jit import helper, kernel
from streamspec.numerics.linalg import EPS, Array, adjoint, congruence, hermitian, kron_apply, stein

_FAR = 1e4  # a squared mean of this many variances starts to cost precision
_SMALLEST = 1e-295  # sums below this are flushed, so that they never become denormal
_MOST_EDGES = 64  # more are gathered into a matrix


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
class Setup:
    """What all the sums of one bank share."""

    pair: Pair
    dtype: type
    forgetting: float
    remove_mean: bool

    def held(self, level: Array) -> Array:
        """The state at which a constant input holds the bank. Both are in lanes."""
        core, drive = self.pair.core_A, self.pair.B @ level.view(self.dtype)
        return kron_apply(np.linalg.inv(np.eye(len(core)) - core), drive).view(float)


class Sums:
    """The sums over one stretch of frames, less `offset` and weighed as at position `end`.

    Only `add` writes into an array, and only into M, so an `aged` copy never changes.
    """

    def __init__(self, setup: Setup, offset: Array, states: int, end: int) -> None:
        self.setup, self.offset, self.end = setup, offset, end
        self.M = np.zeros((len(offset) + 1, states + len(offset)))  # of [y; 1] with [x; y]
        self.weight = self.squared_weight = 0.0
        self._edges: tuple[tuple[int, int, Array], ...] = ()  # position, sign and state
        self._gathered: tuple[int, Array] | None = None  # position, and E for [x; 1]

    def aged(self, end: int) -> "Sums":
        """A copy, weighed as at a later position."""
        twin, decay = copy.copy(self), self.setup.forgetting ** (end - self.end)
        twin.M, twin.end = decay * self.M, end
        twin.weight, twin.squared_weight = decay * self.weight, decay**2 * self.squared_weight
        return twin

    def add(self, products: Array, frames: int, end: int) -> bool:
        """Add those of the frames before `end`. True if the offset is now far from the mean."""
        forgetting = self.setup.forgetting
        decay, rate = forgetting ** (end - self.end), math.log(forgetting)
        self.weight = decay * self.weight + _series(rate, frames)
        self.squared_weight = decay**2 * self.squared_weight + _series(2 * rate, frames)
        self.end = end
        return _merge(self.M, decay, products, self.weight) and self.setup.remove_mean

    def mark(self, position: int, sign: int, x: Array) -> None:
        """Note the state where counting starts, with sign +1, or stops, with sign -1."""
        if len(self._edges) == _MOST_EDGES:
            self._gathered, self._edges = (position, _boundary([self], position)), ()
        self._edges += ((position, sign, x.copy()),)

    def mean(self) -> Array:
        """Of the lanes that lie far from the offset; the others give the offset itself."""
        lanes = len(self.offset)
        mean, square = self.M[-1, -lanes:], self.M[:-1, -lanes:].diagonal()
        level: Array = self.offset + _is_far(mean, square, self.weight) * mean / self.weight
        return level

    def about(self, offset: Array) -> "Sums":
        """The sums as they would be had the offset been this one all along."""
        if offset is self.offset or not (shift := offset - self.offset).any():
            return self
        held, moved = self.setup.held(shift), copy.copy(self)
        M = self.M - np.outer(self._totals(), np.append(held, shift))
        M[:-1] -= np.outer(shift, M[-1])
        moved.M, moved.offset = M, offset
        moved._edges = tuple((position, sign, x - held) for position, sign, x in self._edges)
        if self._gathered is not None:
            (position, E), held = self._gathered, np.append(held, 0)
            E = E - np.outer(E[:, -1], held)
            moved._gathered = position, E - np.outer(held, E[-1])
        return moved

    def state(self) -> State:
        gathered = self._gathered and {"position": self._gathered[0], "E": self._gathered[1]}
        return {
            "offset": self.offset,
            "end": self.end,
            "M": self.M,
            "weight": self.weight,
            "squared_weight": self.squared_weight,
            "edges": [{"position": at, "sign": sign, "x": x} for at, sign, x in self._edges],
            "gathered": gathered,
        }

    def like(self, saved: Saved, now: int) -> "Sums":
        """Saved sums of the same bank, from no later than this position."""
        lanes, states = len(self.offset), self.M.shape[1] - len(self.offset)
        offset = saved.array("offset", (lanes,), np.float64)
        sums = Sums(self.setup, offset, states, saved.whole("end", 0, now))
        sums.M = saved.array("M", self.M.shape, np.float64)
        sums.weight = saved.number("weight", 0)
        sums.squared_weight = saved.number("squared_weight", 0)
        sums._edges = tuple(
            (
                e.whole("position", 0, now),
                e.whole("sign", -1, 1),
                e.array("x", (states,), np.float64),
            )
            for e in saved.parts("edges")
        )
        if saved.has("gathered"):
            part, shape = saved.part("gathered"), (states + 1, states + 1)
            sums._gathered = part.whole("position", 0, now), part.array("E", shape, np.float64)
        return sums

    def _totals(self) -> Array:
        """The weighted sum of [y; 1]."""
        return np.append(self.M[-1, -len(self.offset) :], self.weight)


@dataclass(frozen=True)
class Moments:
    """Weighted sums of [x; 1] [x; 1]* and of [y; 1] [y; 1]*, and the sum of the squared weights."""

    state: Array
    frame: Array
    squared_weight: float

    @property
    def weight(self) -> float:
        return float(self.frame[-1, -1].real)


def moments(stretches: tuple[Sums, ...], now: int) -> Moments:
    """Over stretches in which every run has stopped, about the last one's offset."""
    setup, offset = stretches[-1].setup, stretches[-1].offset
    pair, parts = setup.pair, [sums.about(offset) for sums in stretches]
    M, weight, squared = np.zeros_like(parts[-1].M), 0.0, 0.0
    for part in parts:
        decay = setup.forgetting ** (now - part.end)
        M += decay * part.M
        weight, squared = weight + decay * part.weight, squared + decay**2 * part.squared_weight
    full = np.vstack([M.T, np.append(M[-1, -len(offset) :], weight)])
    E = _boundary(parts, now)
    if setup.dtype is not np.float64:
        full, E = _paired(full), _paired(E)
    moved, R = pair.apply_A(full[: pair.states]), hermitian(full[pair.states :])
    cross = (moved + pair.B @ R[:-1] / 2)[:, :-1] @ adjoint(pair.B)
    edges = congruence(pair.core_A, E[:-1, :-1])
    S = stein(pair.core_A / np.sqrt(setup.forgetting), cross + adjoint(cross) + edges)
    if S is None:
        raise ValueError("the bank outlasts the memory")
    state = np.empty_like(E)
    state[:-1, :-1], state[-1, -1] = S, weight
    state[:-1, -1] = moved[:, -1] + pair.B @ R[:-1, -1]
    state[-1, :-1] = state[:-1, -1].conj()
    return Moments(state, R, squared)


def combined(stretches: tuple[Sums, ...]) -> Covariance | None:
    """The covariance as at the last stretch's end. None if it weighs less than one frame."""
    last = stretches[-1]
    whole = moments(stretches, last.end)
    if (weight := whole.weight) < 1:
        return None
    M, N = whole.state / weight, whole.frame / weight
    S, R = (X[:-1, :-1] for X in (M, N))
    if last.setup.remove_mean:
        S, R = (X[:-1, :-1] - np.outer(X[:-1, -1], X[-1, :-1]) for X in (M, N))
    level = np.abs(last.offset.view(last.setup.dtype)) ** 2
    return Covariance.of(S, R, weight, whole.squared_weight, N.diagonal()[:-1].real, level)


def frames_worth(weight: float, squared_weight: float) -> float:
    """The equally weighted frames that weighted ones are worth. It falls as a gap ages them."""
    return min(weight**2 / squared_weight, 2 * weight) if squared_weight else 0.0


def _boundary(parts: list[Sums], now: int) -> Array:
    """E, for [x; 1]."""
    forgetting = parts[0].setup.forgetting
    edges = [edge for part in parts for edge in part._edges]
    states = np.ones((len(edges), parts[0].M.shape[1] - len(parts[0].offset) + 1))
    for row, (_, _, x) in zip(states, edges, strict=True):
        row[:-1] = x
    weights = [sign * forgetting ** (now - position - 1) for position, sign, _ in edges]
    E: Array = (weights * states.T) @ states
    for position, gathered in filter(None, (part._gathered for part in parts)):
        E += forgetting ** (now - position) * gathered
    return E


def _paired(X: Array) -> Array:
    """From sum [a; 1] [b; 1]^T in lanes, to sum [a; 1] [b; 1]* in complex numbers."""
    X = np.vstack([X[:-1:2] + 1j * X[1::2], X[-1]])
    return np.column_stack([X[:, :-1:2] - 1j * X[:, 1::2], X[:, -1]])


def _series(rate: float, terms: int) -> float:
    return math.expm1(terms * rate) / math.expm1(rate) if rate else terms


@helper
def _is_far(total: Array, square: Array, weight: float) -> Array:
    far: Array = total / weight * total * (1 + 1 / _FAR) > square
    return far


@kernel
def _merge(M: Array, decay: float, products: Array, weight: float) -> bool:
    for row in range(len(M)):
        for column in range(M.shape[1]):
            value = decay * M[row, column] + products[row, column]
            M[row, column] = value if abs(value) > _SMALLEST else 0.0
    far, first = False, M.shape[1] - len(M) + 1
    for lane in range(len(M) - 1):
        far |= bool(_is_far(M[-1, first + lane], M[lane, first + lane], weight))
    return far
