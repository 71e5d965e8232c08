"""Options that several commands share, turned into the library's objects."""

import argparse
import contextlib
import signal
import sys
import threading
from collections.abc import Iterator
from dataclasses import fields

from streamspec.recordings import Recording, Request, read
from streamspec_services.terminal import text
from streamspec_services.terminal.progress import progress


def open_recording(args: argparse.Namespace) -> Recording:
    """The selected channels. What the reader assumed goes to standard error."""
    options = {f.name: getattr(args, f.name) for f in fields(Request) if f.name != "progress"}
    with progress("Reading") as advance:
        recording = read(args.file, Request(**options, progress=advance))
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

    previous = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
