"""The feasible covariance in its plain form. The paper takes such a Sigma as given.

Following Ferrante, Pavon and Zorzi, minimise tr(S^-1 Sigma) - log det Sigma over Range Gamma.
This is Newton's method on the coordinates of Sigma, with a dense Hessian.
"""

import numpy as np
from numpy.typing import ArrayLike

from streamspec.model.bank import FilterBank
from streamspec.numerics.linalg import Array, adjoint, hermitian
from streamspec.reference.spaces import coordinates, range_basis
from streamspec.reference.state_space import gramian
from streamspec.solver import problem

_MAX_STEPS = 500


def nearest_feasible(bank: FilterBank, covariance: ArrayLike) -> Array:
    """The positive definite member of Range Gamma nearest in divergence to a sample covariance."""
    S = problem.definite("covariance", covariance, bank._pair)
    basis, S_inverse = range_basis(bank, real=not np.iscomplexobj(S)), np.linalg.inv(S)
    sigma = gramian(bank.A, bank.B)  # white noise is feasible; give it its best level
    sigma = sigma * len(S) / np.trace(S_inverse @ sigma).real
    previous = np.inf
    for _ in range(_MAX_STEPS):
        whiten = np.linalg.inv(np.linalg.cholesky(sigma))
        gradient = coordinates(basis, S_inverse - adjoint(whiten) @ whiten)
        whitened = whiten @ basis @ adjoint(whiten)
        hessian = np.array([coordinates(whitened, X) for X in whitened])
        step = -np.linalg.solve(hessian, gradient)
        decrement = np.sqrt(abs(gradient @ step))
        # The function is self-concordant, so this damping keeps Sigma positive definite.
        sigma = hermitian(sigma + np.tensordot(step, basis, axes=1) / (1 + decrement))
        if decrement < 1e-12 or previous / 2 < decrement < 1e-5:
            return sigma
        previous = decrement
    raise RuntimeError("Newton's method did not converge: the covariance is too ill-conditioned")
