"""A solution together with what places it in the user's units."""

from dataclasses import dataclass

import numpy as np

from streamspec.covariance.transients import Transients
from streamspec.model.axis import Axis
from streamspec.numerics.linalg import Array, adjoint, hermitian
from streamspec.solver.continuation import Solved


@dataclass(frozen=True)
class FittedModel:
    """`mixing` maps its channels to the feed's. `frames` is what the data is worth."""

    solved: Solved
    axis: Axis
    mixing: Array
    frames: float = np.inf
    transients: Transients | None = None

    def kept(self, angles: Array) -> Array:
        """The share of the frames left at each angle, once the bank's transient was taken out."""
        if self.transients is None:
            return np.ones(len(angles))
        return self.transients.kept(angles)

    def in_feed_units(self, covariances: Array) -> Array:
        """The model's covariances as the feed's, with both sides counted for real samples."""
        sides = 2 if self.axis.one_sided else 1
        gains = self.mixing.diagonal()
        if np.array_equal(self.mixing, np.diag(gains)):
            scaled: Array = covariances * (sides * np.outer(gains, gains.conj()))
            return scaled
        return sides * hermitian(self.mixing @ covariances @ adjoint(self.mixing))
