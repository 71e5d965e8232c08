"""`streamspec check`: find a configuration's mistakes, with no socket opened."""

import argparse

from streamspec_services import config
from streamspec_services.daemon.settings import StreamSettings
from streamspec_services.daemon.shape import Shape
from streamspec_services.feeds.choice import describe
from streamspec_services.feeds.recording import RecordingFeed
from streamspec_services.terminal import text


def execute(args: argparse.Namespace) -> int:
    settings, lines = config.load(args.config), []
    for stream in settings.streams:
        try:
            if stream.feed.is_recording:
                _try_recording(stream)
        except ValueError as error:
            raise ValueError(f"in {args.config}: streams.{stream.name}: {error}") from None
        lines.append(f"{stream.name}: {describe(stream.feed)}")
    if settings.history:
        lines.append(f"the history is recorded in {settings.history.file}")
    if settings.dashboard:
        guard = ", with a token" * bool(settings.dashboard.access().token)
        lines.append(f"the dashboard is served on {settings.dashboard.http}{guard}")
    lines += [f"{target.name} is notified by {target.description}" for target in settings.notify]
    guard = f", for {text.counted(len(settings.keys.allowed), 'key')}" if settings.keys else ""
    count = text.counted(len(settings.streams), "stream")
    print(f"{text.printable(str(args.config))} is good: {count} on {settings.publish}{guard}")
    print("\n".join(f"  {text.printable(line)}" for line in lines))
    return 0


def _try_recording(stream: StreamSettings) -> None:
    """A file, unlike a live feed, can show now whether it suits its stream."""
    first = next(RecordingFeed(stream.feed).open().blocks())
    shape = Shape.of(stream, first)
    labels = shape.calibration(stream.calibration).labelled(*shape.labels(first.about))
    stream.estimator(shape.fs, len(shape.columns))
    for band in stream.bands:
        try:
            band.conversions(*labels)
        except ValueError as error:
            raise ValueError(f"the band {band.name} cannot work: {error}") from None
