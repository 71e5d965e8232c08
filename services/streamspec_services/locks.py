"""A lock on an open folder, which leaves no file behind and ends with its holders."""

import contextlib
import fcntl
import time


def acquire(descriptor: int, seconds: float) -> bool:
    """False if another process holds it for all of this time."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with contextlib.suppress(BlockingIOError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        time.sleep(0.01)
    return False
