"""`streamspec replay`: a recording as a live feed."""

import argparse
import sys

from streamspec.transport.keys import ClientKeys
from streamspec_services.cli import common
from streamspec_services.feeds.sender import Sender
from streamspec_services.terminal.progress import progress

_PATIENCE = 60.0  # seconds to wait for a daemon


def execute(args: argparse.Namespace) -> int:
    keys = ClientKeys.read(args.key, args.server_key)
    recording = common.open_recording(args)
    with (
        common.stop_on_signal() as stop,
        Sender(args.to, args.socket, args.allow_remote, stop, keys) as sender,
    ):
        summary = common.summary(recording)
        print(f"{summary}; waiting for a daemon on {sender.endpoint}", file=sys.stderr)
        if sender.wait_for_receiver(_PATIENCE):
            blocks = recording.blocks()
            with progress("Sending") as advance:
                sent = sender.play(
                    blocks, recording.fs * args.speed, lambda done: advance(done / recording.length)
                )
            print(f"sent {sent} of {recording.length} frames", file=sys.stderr)
        elif not stop.is_set():
            kind = "sub" if args.socket == "pub" else "pull"
            raise TimeoutError(
                f"nothing connected in {_PATIENCE:g} s; "
                f"start `streamspec run --input {sender.endpoint} --socket {kind}`"
            )
    return 0
