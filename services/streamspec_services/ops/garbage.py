"""Keep Python's garbage collector away from what is never garbage."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def lasting() -> Iterator[None]:
    """For imports and compiling. Each full collection would walk what they make, and stop all."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
