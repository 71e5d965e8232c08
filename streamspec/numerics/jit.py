"""How every kernel is compiled."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough to vectorise sums. The other fast-math flags would assume that NaN never occurs.
_FLAGS = {"contract", "reassoc"}
# A check for division by zero would keep a loop from being vectorised.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": _FLAGS, "error_model": "numpy"}
_OPTIONS["no_cfunc_wrapper"] = True  # nothing calls a kernel from C, and it takes time to compile


def kernel(function: Function) -> Function:
    """Compile without the GIL, and keep the result on disk if any folder is writable."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        compiled = numba.njit(**_OPTIONS)(function)
    # numba would let a full disk fail the call that compiled the kernel.
    if cache := getattr(compiled, "_cache", None):
        cache.save_overload = _ignoring_the_disk(cache.save_overload)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compiled into each kernel that calls it, with the same arithmetic."""
    return register_jitable(**_OPTIONS, no_cpython_wrapper=True)(function)


def _ignoring_the_disk(save: Callable[..., None]) -> Callable[..., None]:
    def attempt(*arguments: object) -> None:
        with contextlib.suppress(OSError):
            save(*arguments)

    return attempt
