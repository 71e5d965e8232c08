"""A log that a bad sender cannot flood."""

import logging
import math
import time

log = logging.getLogger(__name__)

_SECONDS = 10.0


class ThrottledLog:
    """Logs each kind of event at most once in ten seconds, with a count of those left out."""

    def __init__(self, subject: str) -> None:
        self._subject = subject
        self._kinds: dict[str, tuple[float, int]] = {}

    def warn(self, kind: str, detail: object) -> None:
        last, left_out = self._kinds.get(kind, (-math.inf, 0))
        if time.monotonic() - last < _SECONDS:
            self._kinds[kind] = last, left_out + 1
            return
        self._kinds[kind] = time.monotonic(), 0
        more = f" (and {left_out} more)" if left_out else ""
        log.warning("%s: %s: %s%s", self._subject, kind, detail, more)

    def tell(self, news: str) -> None:
        """For what happens only once."""
        log.info("%s: %s", self._subject, news)
