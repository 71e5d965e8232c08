"""`streamspec record`: keep what a daemon publishes."""

import argparse

from streamspec_services.cli import common
from streamspec_services.history.recorder import Recorder
from streamspec_services.history.settings import HistorySettings


def execute(args: argparse.Namespace) -> int:
    settings = HistorySettings(args.history, args.keep, args.max_size, args.every, args.csd)
    with common.stop_on_signal() as stop:
        Recorder(settings, common.link(args)).run(stop)
    return 0
