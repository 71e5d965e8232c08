"""How every kernel is compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., None])

# Enough to vectorise sums. The other fast-math flags would assume that NaN never occurs.
_FLAGS = {"contract", "reassoc"}


def kernel(function: Function) -> Function:
    """Compile without the GIL, and keep the result on disk if any folder is writable."""
    try:
        compiled = numba.njit(cache=True, nogil=True, fastmath=_FLAGS)(function)
    except RuntimeError:
        compiled = numba.njit(nogil=True, fastmath=_FLAGS)(function)
    return cast(Function, compiled)
