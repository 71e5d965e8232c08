"""`streamspec mute`: stop an alarm's notifications for a time, or end its mute."""

import argparse
import math
import time

from streamspec_services.cli.acknowledge import act
from streamspec_services.terminal.text import printable


def execute(args: argparse.Namespace) -> int:
    if math.isinf(args.seconds):
        raise ValueError("a mute must end; to be rid of an alarm, take it out of the configuration")
    act(args, "unmute" if args.end else "mute", args.seconds)
    until = time.strftime("%Y-%m-%d %H:%M", time.localtime(time.time() + args.seconds))
    done = "is no longer muted" if args.end else f"is muted until {until}"
    print(printable(f"{args.stream}: {args.alarm} {done}"))
    return 0
