"""Options that several commands share, turned into the library's objects."""

import argparse
import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path

from streamspec.base.calibration import Calibration
from streamspec.base.extras import require
from streamspec.recordings import Recording, Request, read
from streamspec.transport.client import Link
from streamspec.transport.keys import ClientKeys
from streamspec_services.listening import KINDS
from streamspec_services.ops import system
from streamspec_services.readings.bands import Band
from streamspec_services.terminal import text
from streamspec_services.terminal.progress import progress


def request(args: argparse.Namespace) -> Request:
    calibration = Calibration(tuple(args.names), tuple(args.units), tuple(args.scale))
    options = {f.name: getattr(args, f.name) for f in fields(Request)[:-2]}
    return Request(**options, calibration=calibration)


def bands(given: Sequence[tuple[str, tuple[float, float], str]]) -> tuple[Band, ...]:
    """Those of `--rms`."""
    found = tuple(Band(*each) for each in given)
    if len({band.name for band in found}) < len(found):
        raise ValueError("--rms has two bands of one name; name them, as in --rms iso=10:1000")
    return found


def open_recording(args: argparse.Namespace) -> Recording:
    """The selected channels. What the reader assumed goes to standard error."""
    with progress("Reading") as advance:
        recording = read(args.file, replace(request(args), progress=advance))
    for note in recording.notes:
        print(f"note: {text.printable(note)}", file=sys.stderr)
    return recording


def summary(recording: Recording) -> str:
    channels = text.counted(len(recording.channels), "channel")
    return f"{channels}, {recording.length / recording.fs:.7g} s at {recording.fs:.9g} Hz"


@contextlib.contextmanager
def stop_on_signal() -> Iterator[threading.Event]:
    """An event that Ctrl-C and SIGTERM set, in place of ending the process."""
    stop = threading.Event()

    def handle(*_: object) -> None:
        # The main thread may hold the event's lock at this moment, so another must set it.
        threading.Thread(target=stop.set).start()

    previous = {number: signal.signal(number, handle) for number in system.STOPPING}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def unwind_on_signal() -> None:
    """Ctrl-C and SIGTERM raise, so that no draft of a file is left."""
    for number in system.STOPPING:
        signal.signal(number, signal.default_int_handler)


def link(args: argparse.Namespace) -> Link:
    keys = ClientKeys.read(args.key, args.server_key)
    return Link(args.endpoint, KINDS, args.name, keys)


def check_outputs(
    args: argparse.Namespace, options: Mapping[str, Sequence[str]], inputs: Sequence[Path]
) -> None:
    """Find what would stop an output before the work is done. Each option lists its suffixes."""
    if args.plot:
        require("matplotlib", "plot", "--plot")
    taken = list(inputs)
    for option, suffixes in options.items():
        if (path := getattr(args, option)) is None:
            continue
        option = option.replace("_", "-")
        if path.suffix.lower() not in suffixes:
            raise ValueError(f"--{option} must end in {', '.join(suffixes)}, not {path.name!r}")
        if not path.parent.is_dir():
            raise ValueError(f"--{option}: there is no folder {path.parent}")
        if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
            raise ValueError(f"--{option}: {path} cannot be written")
        if any(path.resolve() == other.resolve() for other in taken):
            raise ValueError(f"--{option} would overwrite {path}")
        taken.append(path)


def handling(args: argparse.Namespace) -> tuple[bool | tuple[float, float], bool, bool | None]:
    """The library's `envelope`, `screen` and `transient`."""
    if args.transient and (args.envelope or args.carrier):
        raise ValueError("--transient fits decays to the samples, so it cannot go with --envelope")
    return args.carrier or args.envelope, args.screen is not False, args.transient
