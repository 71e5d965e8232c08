"""`streamspec run`: the daemon, for one stream."""

import argparse
from dataclasses import fields

from streamspec_services.cli import common
from streamspec_services.daemon.runner import Daemon
from streamspec_services.daemon.settings import StreamSettings
from streamspec_services.feeds.feed import FeedSettings


def execute(args: argparse.Namespace) -> int:
    settings = StreamSettings(
        name=args.name,
        feed=FeedSettings(**{f.name: getattr(args, f.name) for f in fields(FeedSettings)}),
        select=args.select,
        band=args.band,
        memory=args.memory,
        interval=args.interval,
        prior=common.prior(args),
        envelope=args.carrier or args.envelope,
    )
    with common.stop_on_signal() as stop:
        healthy = Daemon(settings, args.publish, args.allow_remote).run(stop)
    return 0 if healthy else 1
