"""A solution as a state-space system, cut down to the states that the data can vouch for.

A model with more states than the signal needs spends the rest on ripple. Its spare poles ring
the circle at about the width of a broad mode, which then shows in none of them alone. Keeping
only the states through which the past predicts the future significantly, as canonical variate
analysis does, gathers each mode into one pole.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamspec.model.pair import Pair
from streamspec.model.rational import Psi
from streamspec.numerics.linalg import (
    EPS,
    Array,
    Whitener,
    adjoint,
    gramian_root,
    is_definite,
    kron_apply,
    norm,
    stein,
)
from streamspec.solver.continuation import Solved
from streamspec.spectrum.model import Model

_CHANCE = 4.0  # noise gives squared canonical correlations of up to this many states a frame
_PRECISION = 1e-3


@dataclass(frozen=True)
class Innovations:
    """x(t+1) = F x + K e and y = H x + J e, for white e of unit variance. The prior is left out."""

    F: Array
    K: Array
    H: Array
    J: Array
    information: Array | None = None  # what the future tells of each state, as a signal to noise

    @classmethod
    def of(cls, solved: Solved, frames: float = np.inf) -> "Innovations":
        """With a state of covariance I, without the states that so many frames leave to chance."""
        pair, C, proof = solved.pair, solved.C, solved.certificate
        F, K, root, J = proof.loop, proof.K, proof.whitener.root, np.linalg.inv(C @ pair.B)
        own = None if solved.psi.is_flat else stein(F, K @ adjoint(K))
        if own is not None and is_definite(own):
            change = Whitener(own)
            F, K, root = change.whiten(F @ change.root), change.whiten(K), root @ change.root
        elif solved.psi.is_flat:
            level = np.sqrt(solved.psi.mean)
            K, root = K * level, root / level
        else:
            frames = np.inf
        predicted = C @ pair.apply_A(root)
        if np.isinf(frames):
            return cls(F, K, -J @ predicted, J)
        # Where the bank rings long, few frames decide the states that serve that angle.
        local = pair.channels * pair.delay(np.angle(pair.poles)).max()
        chance = max(min(_CHANCE * pair.states / frames, 0.2), min(_CHANCE * local / frames, 0.1))
        information, directions = _information(pair, C, root, chance)
        significant = information > chance  # those caps keep any summit of 8 dB, or of 5
        kept, information = directions[significant], information[significant]
        return cls(
            kept @ F @ adjoint(kept), kept @ K, -J @ predicted @ adjoint(kept), J, information
        )

    def transfer(self, z: Array) -> Array:
        """H (zI - F)^-1 K + J at each point of z."""
        if not len(self.F):
            return np.broadcast_to(self.J, (len(z), *self.J.shape))
        values: Array = self._pair.response(self.H, z) + self.J
        return values

    @cached_property
    def _pair(self) -> Pair:
        return Pair(self.F, self.K, 1)

    def model(self, psi: Psi) -> tuple[Model, Array, Array]:
        """The spectrum, with the `variance` and `visibility` of each of its poles as a `Mode`."""
        poles, right = np.linalg.eig(self.F)
        excited = np.sum(np.abs(np.linalg.pinv(right, 1e-15) @ self.K) ** 2, axis=1)
        variances = np.concatenate([excited, 1 - np.abs(psi.poles) ** 2])
        visibilities = np.full(len(variances), np.nan)
        if self.information is not None:
            visibilities[: len(poles)] = self.information @ np.abs(right) ** 2
        return Model(self.transfer, poles, psi), variances, visibilities


def _information(pair: Pair, C: Array, root: Array, chance: float) -> tuple[Array, Array]:
    """What the future tells of the state, in descending order, and along which rows.

    That is the observability of the whitening filter. Its Gramian is quick to sum, but squares the
    condition number, so a spectrum of wide range goes by the Gramian's root.
    """
    back = adjoint(pair.core_A)
    seen = kron_apply(back, adjoint(C))
    gramian = stein(back, seen @ adjoint(seen))
    if gramian is not None and EPS * norm(gramian) * norm(root) ** 2 < _PRECISION * chance:
        values, vectors = np.linalg.eigh(adjoint(root) @ gramian @ root)
        return values[::-1], adjoint(vectors)[::-1]
    _, singular, right = np.linalg.svd(adjoint(gramian_root(adjoint(pair.A), seen)) @ root)
    return singular**2, right
