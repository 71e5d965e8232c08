"""Several processes run one rehearsal, and each compiles the kernels that it reaches first.

A kernel's types are known only once those before it have run. So a process that finds one claimed
runs it as Python, and goes on to the next. A rehearsal's results are thrown away.
"""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numba

from streamspec_services.warmup.claims import Claims
from streamspec_services.warmup.interpreting import Interpreter, are_small, compiled, finding


class Share:
    """One thread's part. `on_missing` is called whenever the cache lacks a kernel."""

    def __init__(self, claims: Claims, on_missing: Callable[[], None] = lambda: None) -> None:
        self._claims, self._on_missing = claims, on_missing
        self._thread, self._interpreter = threading.get_ident(), Interpreter()
        self._passed: dict[str, tuple[Any, tuple[Any, ...]]] = {}

    def run(self, rehearse: Callable[[], None]) -> None:
        """Afterwards every kernel that it called is loaded, whoever compiled it."""
        with finding(self._find):
            rehearse()
        for name, (kernel, arguments) in self._passed.items():
            self._compiled(name, kernel, arguments)

    def _find(self, kernel: Any, *arguments: Any) -> Any:
        if threading.get_ident() != self._thread:
            return compiled(kernel, *arguments)
        if self._interpreter.is_running:
            return kernel.py_func
        signature = tuple(map(numba.typeof, arguments))
        name = kernel._cache.name(signature)
        if not kernel._cache.has(signature):
            self._on_missing()
            if are_small(arguments) and not self._claims.take(name):
                self._passed[name] = kernel, arguments
                return partial(self._interpreter.run, kernel)
        return self._compiled(name, kernel, arguments)

    def _compiled(self, name: str, kernel: Any, arguments: tuple[Any, ...]) -> Any:
        self._claims.wait_for(name)
        try:
            return compiled(kernel, *arguments)
        finally:
            self._claims.release(name)
