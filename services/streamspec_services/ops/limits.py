"""The process's own limits."""

import contextlib
import os

from streamspec_services.ops.system import optional_module

_FILES = 2**16


def cores() -> int:
    """Those that this process may run on."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return count or 1


def allow_many_files() -> None:
    """Each stream takes a few."""
    if not (resource := optional_module("resource")):
        return
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, _FILES)), hard))
