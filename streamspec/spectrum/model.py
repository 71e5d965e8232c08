"""A solution as a function of frequency."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamspec.linalg import Array, adjoint
from streamspec.solver.continuation import Solved


@dataclass(frozen=True)
class Model:
    """Phi = psi (CG)^-1 (CG)^-*, whose mean over the unit circle is the channels' covariance."""

    solved: Solved

    @cached_property
    def poles(self) -> Array:
        """The poles of Phi inside the unit circle: the closed loop's, and the prior's."""
        poles = np.concatenate([self.solved.poles, self.solved.psi.poles]).astype(complex)
        felt: Array = poles[np.abs(poles) > 1e-3]
        return felt

    @cached_property
    def widths(self) -> Array:
        """Each pole's half-width at half height, in radians."""
        widths: Array = np.maximum(-np.log(np.abs(self.poles)), 1e-15)
        return widths

    def factor(self, angles: Array) -> Array:
        """W with Phi = W W* at each angle."""
        z = np.exp(1j * angles)
        scaled: Array = np.sqrt(self.solved.psi.at(z).real)[:, None, None] * self._inverse(z)
        return scaled

    def continued(self, z: Array) -> Array:
        """Phi, continued analytically off the unit circle."""
        product = self._inverse(z) @ adjoint(self._inverse(1 / z.conj()))
        values: Array = self.solved.psi.at(z)[:, None, None] * product
        return values

    def _inverse(self, z: Array) -> Array:
        return np.linalg.inv(self.solved.pair.response(self.solved.C, z))
