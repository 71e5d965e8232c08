"""Keep Python's garbage collector away from what is never garbage."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def lasting() -> Iterator[None]:
    """For a process's imports. Each full collection would walk them, with every thread stopped."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
