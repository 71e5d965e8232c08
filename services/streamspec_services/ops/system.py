"""What only some operating systems have, found by looking for it. See docs/platforms.md."""

import importlib
import os
import signal
from types import ModuleType
from typing import Protocol

BINARY: int = getattr(os, "O_BINARY", 0)  # without it, Windows' `os.open` translates line ends


class Child(Protocol):
    def kill(self) -> None: ...

    def terminate(self) -> None: ...


def optional_module(name: str) -> ModuleType | None:
    try:
        return importlib.import_module(name)
    except ImportError:
        return None


def signals(*names: str) -> list[signal.Signals]:
    """Those of them that this system has."""
    return [getattr(signal, name) for name in names if hasattr(signal, name)]


STOPPING = signals("SIGINT", "SIGTERM", "SIGBREAK")  # the last is Ctrl-Break, on Windows


def ignore_signals(*names: str) -> None:
    for number in signals(*names):
        signal.signal(number, signal.SIG_IGN)


def kill(child: Child) -> None:
    """End it at once. A system with no SIGKILL has only one way to end a process."""
    if hasattr(signal, "SIGKILL"):
        child.kill()
    else:
        child.terminate()


def open_folder(path: os.PathLike[str]) -> int | None:
    """A descriptor to lock or to sync, or None on a system that cannot open a folder."""
    return os.open(path, os.O_RDONLY | os.O_DIRECTORY) if hasattr(os, "O_DIRECTORY") else None


def take_standard_input() -> int:
    """Move it to a new descriptor, for a thread to wait on, and leave descriptor 0 empty.

    On Windows a library that is being loaded may ask about descriptor 0, and would wait as long as
    that thread does.
    """
    taken = os.dup(0)
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return taken
