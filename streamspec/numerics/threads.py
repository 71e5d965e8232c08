"""BLAS is held to one thread around our own work, whose matrices are too small to share out."""

import os
import threading
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

from threadpoolctl import ThreadpoolController

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_Settings = list[tuple[Any, int]]  # libraries, with the number of threads that each had


def single_threaded(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """The user's setting returns when the last thread leaves such a function."""

    @wraps(function)
    def limited(*arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        if _this_thread.is_inside:
            return function(*arguments, **named)
        own = _limit.enter()
        try:
            _this_thread.is_inside = True
            return function(*arguments, **named)
        finally:
            _this_thread.is_inside = False
            _limit.leave(own)

    return limited


class _ThisThread(threading.local):
    is_inside = False


class _Limit:
    """Some libraries have a setting for each thread, and the others one for the process."""

    def __init__(self) -> None:
        self._lock, self._inside = threading.Lock(), 0
        self._shared: _Settings = []

    def enter(self) -> _Settings:
        """Returns the settings that this thread must restore itself."""
        own: _Settings = []
        with self._lock:
            for library in _libraries():
                if (threads := library.get_num_threads() or 1) > 1:
                    is_own = library.internal_api == "mkl" or _has_openmp(library)
                    (own if is_own else self._shared).append((library, threads))
                    _set(library, 1)
            self._inside += 1
        return own

    def leave(self, own: _Settings) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                own, self._shared = own + self._shared, []
            for library, threads in own:
                _set(library, threads)

    def forget_other_threads(self) -> None:
        self._lock, self._inside = threading.Lock(), int(_this_thread.is_inside)


@cache
def _libraries() -> list[Any]:
    """NumPy's and SciPy's, which are loaded by now. Finding them takes milliseconds."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _has_openmp(library: Any) -> bool:
    return getattr(library, "threading_layer", "") == "openmp"


def _set(library: Any, threads: int) -> None:
    # Newer releases of threadpoolctl ignore every thread but the first, until that one lets go.
    library.set_num_threads(threads)
    getattr(library, "clear_controlling_thread", lambda: None)()


_this_thread, _limit = _ThisThread(), _Limit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_limit.forget_other_threads)
