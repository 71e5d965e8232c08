"""`streamspec record`: keep what a daemon publishes."""

import argparse
import logging
import math
import sqlite3
from contextlib import closing

from streamspec_services.cli import common
from streamspec_services.history.recorder import Recorder
from streamspec_services.history.retention import Retention
from streamspec_services.history.schema import open_to_write
from streamspec_services.history.writer import Writer
from streamspec_services.listening import listen

log = logging.getLogger(__name__)


def execute(args: argparse.Namespace) -> int:
    with common.stop_on_signal() as stop, closing(listen(common.link(args))) as messages:
        next(messages)  # a wrong endpoint is refused before a file is made
        with closing(open_to_write(args.history)) as database:
            try:
                limits = Retention.of(database, keep=args.keep, max_size=args.max_size)
            except sqlite3.Error as error:
                raise OSError(f"cannot write {args.history}: {error}") from None
            days, size = limits.keep / 86_400, limits.max_size / 2**30
            age = f"for {days:.3g} days" if math.isfinite(days) else "for ever"
            room = f"in at most {size:.3g} GiB" if math.isfinite(size) else "at any size"
            log.info("recording %s in %s, %s, %s", args.endpoint, args.history, age, room)
            Recorder(database, Writer(database, args.every, args.csd), limits).run(messages, stop)
    return 0
