"""Options that several commands share, turned into the library's objects."""

import argparse
import contextlib
import signal
import threading
from collections.abc import Iterator

from streamspec import Prior, recordings


def open_recording(args: argparse.Namespace) -> tuple[recordings.Recording, float]:
    """The selected channels, and their sample rate."""
    recording = recordings.read(args.file)
    fs = args.fs or recording.fs
    if fs is None:
        raise ValueError(f"{args.file} does not state its sample rate; give it with --fs")
    return (recording.select(args.select) if args.select else recording), fs


def prior(args: argparse.Namespace) -> Prior | None:
    if args.prior == "learned":
        return Prior.learned()
    try:
        return Prior.rational(*args.prior) if args.prior else None
    except ValueError as error:
        raise ValueError(f"--prior: {error}") from None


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
