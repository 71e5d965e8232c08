"""Preconditioned conjugate gradients on matrices, in the real inner product.

SciPy's version does not fit: these operators are only real-linear, each caller has its own
stopping rule, and negative curvature has to end the iteration.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from streamspec.numerics.linalg import Array, inner

Operator = Callable[[Array], Array]


class Iterate(NamedTuple):
    X: Array
    residual: float  # squared, in the preconditioner's norm
    gain: float  # what the last step took off the squared error, in the operator's norm


def conjugate_gradients(
    operator: Operator, precondition: Operator, rhs: Array
) -> Iterator[Iterate]:
    """Ever better solutions of operator(X) = rhs, the first of them zero."""
    X, residual, direction = np.zeros_like(rhs), rhs, precondition(rhs)
    size, gain = inner(residual, direction), 0.0
    while True:
        yield Iterate(X, size, gain)
        image = operator(direction)
        curvature = inner(direction, image)
        if not (curvature > 0 and size > 0):
            return
        length = size / curvature
        X, residual, gain = X + length * direction, residual - length * image, length * size
        descent = precondition(residual)
        size, previous = inner(residual, descent), size
        direction = descent + size / previous * direction
