"""`streamspec watch`: show what a daemon publishes."""

import argparse
import sys

from streamspec import subscribe
from streamspec_services.terminal import notes, screen, text


def execute(args: argparse.Namespace) -> int:
    spectra = subscribe(args.endpoint, args.name, key=args.key, server_key=args.server_key)
    print(f"waiting for spectra from {args.endpoint}", file=sys.stderr)
    announcer = notes.Announcer()
    for spectrum in spectra:
        if spectrum.missed:
            print(f"missed {spectrum.missed} of {text.printable(spectrum.stream)}", file=sys.stderr)
        if args.json:
            print(text.as_json(spectrum, spectrum.channels), flush=True)
        elif sys.stdout.isatty():
            screen.redraw(spectrum)
        else:
            print(text.one_line(spectrum), flush=True)
            announcer.add(spectrum)
    return 0
