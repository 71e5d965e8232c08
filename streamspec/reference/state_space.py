"""Just enough of linear systems to integrate a rational spectrum exactly."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from streamspec.model.axis import Axis
from streamspec.model.prior import Prior
from streamspec.numerics.linalg import Array, adjoint, hermitian


@dataclass(frozen=True, eq=False)
class System:
    """The transfer function H (zI - F)^-1 G + J, in the appendix's letters.

    Attributes:
        F: the state matrix, which is stable.
        G, H, J: the input, output and feedthrough matrices.
    """

    F: Array
    G: Array
    H: Array
    J: Array

    def at(self, z: Array) -> Array:
        """Its value at each point of z."""
        states = np.linalg.solve(z[:, None, None] * np.eye(len(self.F)) - self.F, self.G)
        values: Array = self.H @ states + self.J
        return values

    def __matmul__(self, first: "System") -> "System":
        """The product of the transfer functions: `first`, followed by this one."""
        zeros = np.zeros((len(first.F), len(self.F)))
        return System(
            F=np.block([[self.F, self.G @ first.H], [zeros, first.F]]),
            G=np.vstack([self.G @ first.J, first.G]),
            H=np.hstack([self.H, self.J @ first.H]),
            J=self.J @ first.J,
        )

    def covariance(self) -> Array:
        """The integral of W W*, for this transfer function W, from a Lyapunov equation."""
        R = gramian(self.F, self.G)
        return hermitian(self.H @ R @ adjoint(self.H) + self.J @ adjoint(self.J))


def gramian(F: Array, G: Array) -> Array:
    """The R with R - F R F* = G G*."""
    dtype = np.result_type(F, G)
    R: Array = solve_discrete_lyapunov(F.astype(dtype), (G @ adjoint(G)).astype(dtype))
    return R


def prior_factor(prior: Prior, channels: int = 1) -> System:
    """sigma I, where psi = sigma sigma*, in controller form."""
    real = not prior._is_complex
    ((_, term),) = prior._on(Axis(1.0, (0.0 if real else -0.5, 0.5), real)).terms
    order = max(len(term.b), len(term.a), 2) - 1
    b, a = (np.pad(c, (0, order + 1 - len(c))) for c in (term.b, term.a))
    F = np.vstack([-a[1:], np.eye(order - 1, order)])
    parts = F, np.eye(order, 1), (b[1:] - b[0] * a[1:])[None], b[None, :1]
    return System(*(np.kron(part, np.eye(channels)) for part in parts))
