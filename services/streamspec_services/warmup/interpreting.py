"""Kernels that are not compiled yet run as Python, for as long as that is the quicker way.

The two differ only in rounding, since a compiled sum may be taken in another order.
"""

import contextlib
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numba
import numpy as np

from streamspec.numerics.jit import KERNELS

_LARGEST = 50_000  # entries of an argument, past which one call could outlast a compilation
_PATIENCE = 1.0  # seconds for each kernel: about what compiling it takes


@contextlib.contextmanager
def finding(find: Callable[..., Any]) -> Iterator[None]:
    """Meanwhile, `find(kernel, *arguments)` gives what to call for types that have no code yet."""
    kernels = list(KERNELS.values())
    for kernel in kernels:
        kernel._compile_for_args = partial(find, kernel)
    try:
        yield
    finally:
        for kernel in kernels:
            del kernel._compile_for_args


def compiled(kernel: Any, *arguments: Any) -> Any:
    return type(kernel)._compile_for_args(kernel, *arguments)


class Interpreter:
    """For one thread."""

    def __init__(self) -> None:
        self.is_running = False
        self._spent: dict[Any, float] = defaultdict(float)

    def find(self, kernel: Any, *arguments: Any) -> Any:
        if self.is_running:
            return kernel.py_func
        is_new = kernel not in self._spent
        if is_new and kernel._cache.has(tuple(map(numba.typeof, arguments))):
            return compiled(kernel, *arguments)
        if self._spent[kernel] > _PATIENCE or not are_small(arguments):
            return compiled(kernel, *arguments)
        return partial(self.run, kernel)

    def run(self, kernel: Any, *arguments: Any) -> Any:
        arrays = [x for x in arguments if isinstance(x, np.ndarray) and x.flags.writeable]
        copies, began, self.is_running = [x.copy() for x in arrays], time.monotonic(), True
        try:
            # Python raises for some arithmetic that a kernel lets pass.
            with contextlib.suppress(Exception), np.errstate(all="ignore"):
                return kernel.py_func(*arguments)
        finally:
            self.is_running = False
            self._spent[kernel] += time.monotonic() - began
        for array, copy in zip(arrays, copies, strict=True):
            array[...] = copy
        return compiled(kernel, *arguments)(*arguments)


def are_small(arguments: tuple[Any, ...]) -> bool:
    return all(getattr(argument, "size", 1) <= _LARGEST for argument in arguments)
