"""A spectrum as a function of frequency: Phi = psi W W*, for a square, stable W."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamspec.model.rational import Psi
from streamspec.numerics.linalg import Array, adjoint
from streamspec.solver.continuation import Solved


def widths_of(poles: Array) -> Array:
    """Each pole's half-width at half height, in radians."""
    widths: Array = np.maximum(-np.log(np.maximum(np.abs(poles), 1e-3)), 1e-15)
    return widths


@dataclass(frozen=True)
class Model:
    """The mean of Phi over the unit circle is the channels' covariance."""

    transfer: Callable[[Array], Array]
    own_poles: Array
    psi: Psi

    @classmethod
    def of(cls, solved: Solved) -> "Model":
        def transfer(z: Array) -> Array:
            return np.linalg.inv(solved.pair.response(solved.C, z))

        return cls(transfer, solved.poles, solved.psi)

    @cached_property
    def poles(self) -> Array:
        """The poles of Phi inside the unit circle: those of W, and then the prior's."""
        return np.concatenate([self.own_poles, self.psi.poles]).astype(complex)

    @cached_property
    def widths(self) -> Array:
        return widths_of(self.poles)

    def factor(self, angles: Array) -> Array:
        """A square root of Phi at each angle."""
        z = np.exp(1j * angles)
        scaled: Array = np.sqrt(self.psi.at(z).real)[:, None, None] * self.transfer(z)
        return scaled

    def continued(self, z: Array) -> Array:
        """Phi, continued analytically off the unit circle."""
        product = self.transfer(z) @ adjoint(self.transfer(1 / z.conj()))
        values: Array = self.psi.at(z)[:, None, None] * product
        return values
