"""A progress bar on standard error, if that is a terminal."""

import sys
from contextlib import AbstractContextManager

from streamspec.base.progress import Advance, shown


def progress(label: str, wanted: bool = True) -> AbstractContextManager[Advance]:
    return shown(label, wanted and sys.stderr.isatty(), stays=False)
