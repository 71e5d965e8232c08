"""Standard input."""

import os
import select
from collections.abc import Iterator
from functools import cache, partial

from streamspec_services.feeds.decoding import decoder
from streamspec_services.feeds.feed import POLL, Event, Feed, FeedSettings
from streamspec_services.feeds.read_ahead import ReadAhead
from streamspec_services.ops import system

_PIPE_BYTES = 2**20


class StandardInput(Feed):
    def __init__(self, settings: FeedSettings) -> None:
        if _is_terminal():
            raise ValueError("give an --input, or pipe samples in: arecord | streamspec run")
        self._decoder = decoder(settings, "wav")

    def read(self) -> Iterator[Event]:
        try:
            if (data := _read()) is None:
                return
        except BlockingIOError:
            return
        except OSError as error:  # it cannot be opened again
            raise ValueError(f"cannot read standard input: {error.strerror}") from None
        if not data:
            yield from self._decoder.end()
            raise EOFError
        yield from self._decoder.feed(data)


def _read() -> bytes | None:
    """None if nothing comes in a short wait."""
    if reading := _in_a_thread():
        return reading.take(POLL)
    return os.read(0, _PIPE_BYTES) if select.select([0], [], [], POLL)[0] else None


@cache
def _in_a_thread() -> ReadAhead[bytes] | None:
    """For a system whose `select` takes only sockets. A read in hand outlasts its feed."""
    try:
        select.select([0], [], [], 0)
    except OSError:
        return ReadAhead(partial(os.read, system.take_standard_input(), _PIPE_BYTES))
    return None


@cache
def _is_terminal() -> bool:
    """Asked once, since the empty device that may take its place passes for one on Windows."""
    return os.isatty(0)
