"""`streamspec forward`: a feed of this machine's, sent on in the wire format."""

import argparse
import logging
from dataclasses import fields, replace

from streamspec.transport.keys import ClientKeys
from streamspec.transport.wire import WireError
from streamspec_services.cli import common, serving
from streamspec_services.daemon.throttle import ThrottledLog
from streamspec_services.feeds import choice, reconnecting
from streamspec_services.feeds.feed import FeedSettings, Loss
from streamspec_services.feeds.numbering import Numbering
from streamspec_services.feeds.sender import Sender

log = logging.getLogger(__name__)


def execute(args: argparse.Namespace) -> int:
    settings = FeedSettings(**serving.given(args, [field.name for field in fields(FeedSettings)]))
    feed, source = choice.open_feed(settings), choice.describe(settings)
    keys, throttled = ClientKeys.read(args.key, args.server_key), ThrottledLog(source)
    numbering: Numbering | None = None
    with (
        common.stop_on_signal() as stop,
        Sender(args.to, "live", args.allow_remote, stop, keys) as sender,
    ):
        log.info("forwarding %s on %s", source, sender.endpoint)
        for event in reconnecting.events(feed, source, stop):
            if isinstance(event, WireError):
                throttled.warn("dropped some input", event)
            elif isinstance(event, Loss):
                throttled.warn("the feed lost frames", event.cause)
                if numbering:
                    numbering.lose(event.frames)
            elif len(event.samples):
                if numbering is None:
                    if (fs := settings.fs or event.about.fs) is None:
                        raise ValueError(
                            "the feed does not state its sample rate; give it with --fs"
                        )
                    numbering, width = Numbering(fs), event.samples.shape[1]
                    log.info("give its stream fs = %.9g and channels = %d", fs, width)
                sender.send(replace(event, index=numbering.index(event)))
    return 0
