"""The process's own limits."""

import contextlib
import resource

_FILES = 2**16


def allow_many_files() -> None:
    """Each stream takes a few."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, _FILES)), hard))
