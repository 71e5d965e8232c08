"""`streamspec replay`: a recording as a live feed."""

import argparse
import sys

from streamspec_services.cli import common
from streamspec_services.feeds.sender import Sender
from streamspec_services.terminal import text

_PATIENCE = 60.0  # seconds to wait for a daemon


def execute(args: argparse.Namespace) -> int:
    recording, fs = common.open_recording(args)
    count = len(recording.channels)
    with (
        common.stop_on_signal() as stop,
        Sender(args.to, args.socket, args.allow_remote, stop) as sender,
    ):
        print(
            f"{text.counted(count, 'channel')}, {len(recording) / fs:.6g} s at {fs:g} Hz; "
            f"waiting for a daemon on {sender.endpoint}",
            file=sys.stderr,
        )
        if sender.wait_for_receiver(_PATIENCE):
            sent = sender.play(recording.frames, len(recording), count, fs * args.speed)
            print(f"sent {sent} of {len(recording)} frames", file=sys.stderr)
        elif not stop.is_set():
            kind = "sub" if args.socket == "pub" else "pull"
            raise TimeoutError(
                f"nothing connected in {_PATIENCE:g} s; "
                f"start `streamspec run --input {sender.endpoint} --socket {kind}`"
            )
    return 0
