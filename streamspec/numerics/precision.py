"""Extended precision, for the few problems that float64 cannot solve or cannot check.

NumPy multiplies `longdouble` matrices, slowly, but does not factor them. So a factorisation is
made in float64 and refined.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

AVAILABLE = bool(np.finfo(np.longdouble).eps < np.finfo(np.float64).eps)


def is_wide(X: Array) -> bool:
    return X.dtype.char in "gG"


def widen(X: Array) -> Array:
    return X.astype(np.clongdouble if np.iscomplexobj(X) else np.longdouble)


def narrow(X: Array) -> Array:
    return X.astype(complex if np.iscomplexobj(X) else float, copy=False)


def solve(M: Array, X: Array) -> Array:
    """M^-1 X, in the precision of the wider of the two."""
    if not (is_wide(M) or is_wide(X)):
        return np.linalg.solve(M, X)
    solution = widen(np.linalg.solve(narrow(M), narrow(X)))
    for _ in range(2):
        solution = solution + np.linalg.solve(narrow(M), narrow(X - M @ solution))
    return solution


def inverse(M: Array) -> Array:
    return solve(M, np.eye(len(M))) if is_wide(M) else np.linalg.inv(M)
