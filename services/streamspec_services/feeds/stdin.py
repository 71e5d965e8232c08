"""Standard input."""

import os
import select
from collections.abc import Iterator

from streamspec_services.feeds.decoding import decoder
from streamspec_services.feeds.feed import POLL, Event, Feed, FeedSettings

_PIPE_BYTES = 2**20


class StandardInput(Feed):
    def __init__(self, settings: FeedSettings) -> None:
        if os.isatty(0):
            raise ValueError("give an --input, or pipe samples in: arecord | streamspec run")
        self._decoder = decoder(settings, "wav")

    def read(self) -> Iterator[Event]:
        try:
            if not select.select([0], [], [], POLL)[0]:
                return
            data = os.read(0, _PIPE_BYTES)
        except BlockingIOError:
            return
        except OSError as error:  # it cannot be opened again
            raise ValueError(f"cannot read standard input: {error.strerror}") from None
        if not data:
            yield from self._decoder.end()
            raise EOFError
        yield from self._decoder.feed(data)
