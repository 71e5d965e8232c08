"""A feed that is tried again, ever less often, whenever it fails."""

import logging
import threading
import time
from collections.abc import Iterator
from dataclasses import replace

from streamspec.base.samples import Samples
from streamspec_services.backoff import Backoff
from streamspec_services.feeds.feed import Event, Feed
from streamspec_services.terminal.text import printable

log = logging.getLogger(__name__)

_REMINDER = 60.0  # seconds before the same failure is logged again


def events(feed: Feed, name: str, stop: threading.Event) -> Iterator[Event]:
    """Until `stop` is set or the feed ends. The first block after a failure is marked broken."""
    waits, has_worked, broken, said, said_at = Backoff(0.1, 5.0), False, False, "", 0.0
    while not stop.is_set():
        try:
            feed.connect()
            while not stop.is_set():
                for event in feed.read():
                    if isinstance(event, Samples) and broken:
                        log.info("%s is delivering", name)
                        event, has_worked, broken, said = (
                            replace(event, broken=True),
                            True,
                            False,
                            "",
                        )
                    yield event
        except EOFError:
            return
        except OSError as error:
            broken, cause = True, printable(error.strerror or str(error))
            if cause != said or time.monotonic() - said_at > _REMINDER:
                log.warning("%s: %s; trying again", name, cause)
                said, said_at = cause, time.monotonic()
        finally:
            feed.close()
        stop.wait(waits.next(has_worked))
        has_worked = False
