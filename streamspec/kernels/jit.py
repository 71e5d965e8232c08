"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough to vectorise sums. The other fast-math flags would assume that NaN never occurs.
_FLAGS = {"contract", "reassoc"}
# A check for division by zero would keep a loop from being vectorised.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": _FLAGS, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile without the GIL, and keep the result on disk if any folder is writable."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        compiled = numba.njit(**_OPTIONS)(function)
    return cast(Function, compiled)
