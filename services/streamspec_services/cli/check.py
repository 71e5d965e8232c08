"""`streamspec check`: find a configuration's mistakes, with no socket opened."""

import argparse

from streamspec_services import config
from streamspec_services.feeds.choice import describe
from streamspec_services.terminal import text


def execute(args: argparse.Namespace) -> int:
    settings = config.load(args.config)
    guard = f", for {text.counted(len(settings.keys.allowed), 'key')}" if settings.keys else ""
    count = text.counted(len(settings.streams), "stream")
    print(f"{text.printable(str(args.config))} is good: {count} on {settings.publish}{guard}")
    for stream in settings.streams:
        print(f"  {stream.name}: {describe(stream.feed)}")
    return 0
