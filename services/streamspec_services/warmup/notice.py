"""Say why nothing seems to happen."""

import sys
from collections.abc import Callable
from typing import Any

from numba.core import event

_TEXT = "compiling the numerical kernels, which are then kept; this may take half a minute"


class _FirstCompilation(event.Listener):
    def __init__(self) -> None:
        self.say: Callable[[str], None] | None = None
        self._has_said = False

    def on_start(self, started: Any) -> None:
        is_ours = started.data["dispatcher"].py_func.__module__.startswith("streamspec.")
        if self.say and is_ours and not self._has_said:
            self._has_said = True
            self.say(_TEXT)

    def on_end(self, ended: Any) -> None:
        pass


def on_terminal(text: str) -> None:
    if sys.stderr.isatty():
        print(f"\r\x1b[K{text}", file=sys.stderr, flush=True)  # in place of any progress bar


def tell_of_compiling(say: Callable[[str], None] = on_terminal) -> None:
    """Once, when this process first compiles a kernel. The first caller decides how."""
    if _listener.say is None:
        _listener.say = say
        event.register("numba:compile", _listener)


_listener = _FirstCompilation()
