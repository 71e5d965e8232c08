"""Preconditioned conjugate gradients on matrices, in the real inner product.

SciPy's version does not fit: these operators are only real-linear, the stopping rule must use
the preconditioned norm, and negative curvature has to end the iteration.
"""

from collections.abc import Callable

import numpy as np

from streamspec.linalg import Array, inner

Operator = Callable[[Array], Array]


def conjugate_gradients(
    operator: Operator, precondition: Operator, rhs: Array, reduction: float, limit: int
) -> tuple[Array, int]:
    """Solve operator(X) = rhs until the residual falls by `reduction`. Returns X and the steps."""
    X = np.zeros_like(rhs)
    residual = rhs
    direction = precondition(residual)
    size = inner(residual, direction)
    goal = reduction**2 * size
    for step in range(limit):
        if not size > goal:
            return X, step
        image = operator(direction)
        curvature = inner(direction, image)
        if not curvature > 0:
            return X, step
        X = X + size / curvature * direction
        residual = residual - size / curvature * image
        descent = precondition(residual)
        size, previous = inner(residual, descent), size
        direction = descent + size / previous * direction
    return X, limit
