"""Waiting for a broker. paho's own loops use `select`, which fails on a descriptor past 1,023."""

import selectors
from typing import Any

# Windows has only `select`, and there it takes any socket.
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)


def is_readable(client: Any, wait: float) -> bool:
    """Waits at most so many seconds, and no longer than until what is unsent can be written."""
    if (socket := client.socket()) is None:
        return False
    if hasattr(socket, "pending") and socket.pending():  # TLS has read ahead
        return True
    with _Selector() as selector:
        selector.register(
            socket, selectors.EVENT_READ | selectors.EVENT_WRITE * client.want_write()
        )
        return any(events & selectors.EVENT_READ for _, events in selector.select(wait))


def send_and_keep_alive(client: Any) -> bool:
    """The rest of a turn of paho's loop, after reading. False if the connection has failed."""
    return not ((client.want_write() and client.loop_write()) or client.loop_misc())
