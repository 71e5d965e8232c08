"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from streamspec.numerics.cache import KernelCache, source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

KERNELS: dict[str, Any] = {}  # by module and name

# Enough to vectorise sums. The other fast-math flags would assume that NaN never occurs.
_FLAGS = {"contract", "reassoc"}
# A check for division by zero would keep a loop from being vectorised.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": _FLAGS, "error_model": "numpy"}
_OPTIONS["no_cfunc_wrapper"] = True  # nothing calls a kernel from C, and it takes time to compile
_KERNEL, _HELPER = _OPTIONS, _OPTIONS | {"no_cpython_wrapper": True}

# The quicker compiler builds on numba's insides, so it serves only the release it is tested with.
if numba.__version__.startswith("0.68."):
    from streamspec.numerics.compiler import KernelCompiler, PartCompiler

    _KERNEL = _OPTIONS | {"pipeline_class": KernelCompiler}
    _HELPER = _OPTIONS | {"pipeline_class": PartCompiler}


def kernel(function: Function) -> Function:
    """Compile without the GIL, and keep the result on disk if any folder is writable."""
    compiled = numba.njit(**_KERNEL)(helper(function))
    if compiled is not function:  # as it is with the JIT off
        compiled._cache = KernelCache(function)
        KERNELS[f"{function.__module__}.{function.__name__}"] = compiled
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compiled into each kernel that calls it, with the same arithmetic."""
    source_digest(function.__code__.co_filename)  # now, since the file may change while we run
    return register_jitable(**_HELPER)(function)
