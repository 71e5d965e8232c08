"""The filter bank x(t+1) = A x(t) + B y(t), as users build it."""

import numpy as np
from numpy.typing import ArrayLike

from streamspec.base import checks
from streamspec.model.pair import Pair
from streamspec.numerics.linalg import Array, gramian_root

_RANK_TOLERANCE = 1e-12
_LARGEST_RADIUS = 1 - 1e-12


class FilterBank:
    """A stable, reachable pair (A, B), where B has one independent column for each channel.

    Poles belong to the feed's own rate: a pole at angle w sits at w fs / (2 pi) Hz.

    Examples:
        >>> FilterBank.lags(1).A
        array([[0., 1.],
               [0., 0.]])
    """

    def __init__(self, A: ArrayLike, B: ArrayLike) -> None:
        A = checks.finite("A", A, 2)
        B = checks.numeric("B", B)
        B = checks.finite("B", B[:, None] if B.ndim == 1 else B, 2)
        if A.shape[0] != A.shape[1]:
            raise ValueError(f"A must be square, not of shape {A.shape}")
        if len(B) != len(A):
            raise ValueError(f"B must have {len(A)} rows, as A has, not {len(B)}")
        _check_size(len(A), B.shape[1])
        dtype = np.result_type(A, B)
        pair = Pair.from_matrices(A.astype(dtype), B.astype(dtype))
        if not _independent_rows(pair.core_B.T):
            raise ValueError("B is rank-deficient: it must have full column rank")
        _check_stable(pair.radius)
        if not _independent_rows(gramian_root(pair.core_A, pair.core_B)):
            raise ValueError(
                "(A, B) is unreachable, or not reachable to working precision; "
                "FilterBank.from_poles gives a reachable bank for any stable poles"
            )
        self._pair = pair

    @classmethod
    def lags(cls, p: int, channels: int = 1) -> "FilterBank":
        """The covariance-extension pair for lags 0 to p, with channels * (p + 1) states."""
        return cls.from_poles(np.zeros(checks.whole("p", p, 0, checks.MAX_STATES) + 1), channels)

    @classmethod
    def from_poles(cls, poles: ArrayLike, channels: int = 1) -> "FilterBank":
        """An orthonormal lattice with these poles for each channel, at O(n) a frame.

        List every pole, conjugates too. A pole without its conjugate makes the bank complex.
        """
        poles = checks.finite("poles", poles, 1)
        channels = checks.whole("channels", channels, 1, checks.MAX_CHANNELS)
        _check_size(len(poles) * channels, channels)
        _check_stable(float(np.abs(poles).max()))
        bank = cls.__new__(cls)
        bank._pair = Pair.cascade(poles, channels)
        return bank

    @property
    def A(self) -> Array:
        """(states, states), read-only."""
        return self._pair.A

    @property
    def B(self) -> Array:
        """(states, channels), read-only."""
        return self._pair.B

    def __repr__(self) -> str:
        return f"<FilterBank: {self._pair.states} states, {self._pair.channels} channels>"


def _check_size(states: int, channels: int) -> None:
    checks.whole("channels", channels, 1, checks.MAX_CHANNELS)
    if states > checks.MAX_STATES:
        raise ValueError(f"the bank has {states} states; the limit is {checks.MAX_STATES}")


def _check_stable(radius: float) -> None:
    if radius > _LARGEST_RADIUS:
        raise ValueError(
            f"the bank is unstable: it has a pole of radius {radius:.6g}, "
            "and a stable one has every pole inside the unit circle"
        )


def _independent_rows(X: Array) -> bool:
    """Full row rank, whatever the scale of each row."""
    lengths = np.linalg.norm(X, axis=1, keepdims=True)
    if len(X) > X.shape[1] or not np.all(lengths > 0):
        return False
    singular = np.linalg.svd(X / lengths, compute_uv=False)
    return bool(singular[-1] > _RANK_TOLERANCE * singular[0])
