"""The right to replace a stream's checkpoints, which the file system itself enforces.

A lease is a folder. Its holder writes each draft there, and renames it into place. Once the folder
is deleted both steps fail, however long the holder was frozen and between whichever two of them.
Renaming the folder would not do, since NFS finds it by its handle.
"""

import contextlib
import shutil
from pathlib import Path

_TRIES = 20


def grant(folder: Path, name: str, holder: str) -> Path:
    """Every earlier lease on the stream is void before the new one exists."""
    revoke(folder, name)
    (lease := folder / ".leases" / name / holder).mkdir(0o700, parents=True)
    return lease


def revoke(folder: Path, name: str) -> None:
    leases = folder / ".leases" / name
    for _ in range(_TRIES):  # a holder may begin another draft meanwhile
        with contextlib.suppress(OSError):
            shutil.rmtree(leases)
        if not leases.exists():
            return
    shutil.rmtree(leases)
