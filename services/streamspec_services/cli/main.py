"""The `streamspec` command. Exit status: 0 success, 2 bad usage or input, 1 anything else."""

import contextlib
import importlib
import io
import os
import re
import signal
import sys
from types import FrameType
from typing import NoReturn

from streamspec_services.cli.parser import parse
from streamspec_services.ops import logs, system
from streamspec_services.ops.garbage import lasting

# These run until they are stopped, so being stopped is their success.
_ENDLESS = {"run", "cluster", "forward", "watch", "demo", "dashboard", "record"}


def main() -> NoReturn:
    command = next(iter(sys.argv[1:]), "")

    def interrupted(number: int, frame: FrameType | None) -> None:
        _leave(0 if command in _ENDLESS else 1)

    # A command with something to tidy up replaces these while it runs.
    for number in system.STOPPING:
        signal.signal(number, interrupted)
    if command in ("run", "cluster"):  # a reload that comes before the configuration is first read
        system.ignore_signals("SIGHUP")
    args = parse(sys.argv[1:])
    # The matrices are small, so BLAS threads only slow them. This must come before NumPy loads.
    for library in ("OPENBLAS", "MKL", "OMP"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a channel's name may not fit the locale
        sys.stdout.reconfigure(errors="replace")
    logs.configure("plain")
    try:
        with lasting():
            module = importlib.import_module(f"streamspec_services.cli.{args.command}")
        status = module.execute(args)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader has all it wants, as in `watch --json | head`
        status = 0
    except KeyboardInterrupt:
        status = 1
    except (ValueError, OSError, ArithmeticError) as error:
        # It may quote a file, and a terminal must not act on that.
        message = re.sub(r"[\0-\t\v-\x1f\x7f-\x9f]", "?", str(error))
        print(f"streamspec {args.command}: error: {message}", file=sys.stderr)
        status = 2 if isinstance(error, ValueError) else 1
    _leave(status)


def _leave(status: int) -> NoReturn:
    """Exit at once: a solve or a compilation in another thread cannot be interrupted."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, RuntimeError):
            stream.flush()
    os._exit(status)
