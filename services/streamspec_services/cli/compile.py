"""`streamspec compile`: fill the cache of kernels, so that no later command has to."""

import argparse
import os
import sys

from streamspec.numerics.cache import folders
from streamspec_services.warmup import ahead, notice


def execute(args: argparse.Namespace) -> int:
    if not os.access(folder := folders()[-1], os.W_OK):
        raise OSError("no folder for the kernels can be written; name one in NUMBA_CACHE_DIR")
    notice.tell_of_compiling()
    if not ahead.for_everything():
        raise OSError(f"not every kernel could be kept in {folder}; is the disk full?")
    print(f"the kernels are in {folder}", file=sys.stderr)
    return 0
