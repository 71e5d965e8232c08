"""Functions on the unit circle, the operator Gamma and its adjoint.

A function is an array of its values, with the angle on the first axis. Integrals are Riemann
sums against d(theta) / 2 pi, so they need a grid that is fine beside the sharpest pole.
"""

import numpy as np

from streamspec.base import checks
from streamspec.model.bank import FilterBank
from streamspec.model.prior import Prior
from streamspec.numerics.linalg import Array, adjoint
from streamspec.reference.state_space import prior_factor


class Circle:
    """Points z of angle in (-pi, pi], with the bank's G(z) = (zI - A)^-1 B at each.

    Sums converge geometrically if the spacing divides 2 pi. The paper's 1e-4 does not.
    """

    def __init__(self, bank: FilterBank, spacing: float = 2 * np.pi / 4096) -> None:
        self.weight = checks.positive("spacing", spacing) / (2 * np.pi)
        points = checks.whole("the number of points", int(1 / self.weight + 1e-6), 1, 2**24)
        self.angles: Array = -np.pi + spacing * np.arange(1, points + 1)
        self.z: Array = np.exp(1j * self.angles)
        self.G: Array = np.linalg.solve(
            self.z[:, None, None] * np.eye(len(bank.A)) - bank.A, bank.B
        )

    def psi(self, prior: Prior) -> Array:
        """The prior's values. One given in Hz is read at a rate of 1 Hz."""
        values: Array = np.abs(prior_factor(prior).at(self.z)[:, 0, 0]) ** 2
        return values


def gamma(circle: Circle, Phi: Array) -> Array:
    """Gamma(Phi), the integral of G Phi G*: the state covariance that the spectrum Phi causes.

    The result is complex in type, even where symmetry makes its imaginary part vanish.
    """
    total: Array = np.tensordot(circle.G @ Phi, circle.G.conj(), axes=([0, 2], [0, 2]))
    return circle.weight * total


def gamma_adjoint(circle: Circle, X: Array) -> Array:
    """Gamma*(X), the function G* X G."""
    values: Array = adjoint(circle.G) @ X @ circle.G
    return values
