"""One target's thread, which tries each of its messages until that is delivered."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable

from streamspec_services.backoff import Backoff
from streamspec_services.notify.outbox import Outbox
from streamspec_services.notify.sending import deliver
from streamspec_services.notify.settings import MEANINGS, Target

log = logging.getLogger(__name__)

_FIRST_WAIT, _LONGEST_WAIT = 1.0, 60.0  # seconds
_POLL = 0.5


class Courier:
    """`changed` guards the outbox, and is never held during a try. `save` follows each delivery."""

    def __init__(
        self, target: Target, outbox: Outbox, changed: threading.Condition, save: Callable[[], None]
    ) -> None:
        self.target, self.outbox, self._changed, self._save = target, outbox, changed, save
        self.counts, self.fault = Counter(dict.fromkeys(MEANINGS, 0)), ""
        self._is_ending, self._is_dropped = False, False
        self._thread = threading.Thread(target=self._live, daemon=True)
        self._thread.start()

    def end(self, is_dropped: bool = False) -> None:
        """Unless dropped, it first sends what it can, at once. Hold `changed`, and notify."""
        self._is_ending, self._is_dropped = True, is_dropped

    def join(self, seconds: float) -> None:
        self._thread.join(seconds)

    def _live(self) -> None:
        waits, due, tried = Backoff(_FIRST_WAIT, _LONGEST_WAIT), 0.0, self.target
        while True:
            with self._changed:
                now, is_last = time.monotonic(), self._is_ending
                is_due = now >= due or self.target != tried or is_last
                message = self.outbox.next(now, is_last) if is_due else None
                if self._is_dropped or (is_last and message is None):
                    return
                if message is None:
                    self._changed.wait(_POLL)
                    continue
                tried = self.target
            before, self.fault = self.fault, deliver(tried, message)
            if self.fault:
                self.counts["failures"] += 1
                if self.fault != before:
                    log.error("cannot notify %s, and will try again: %s", tried.name, self.fault)
                if is_last:
                    return
                due = time.monotonic() + waits.next(has_worked=not before)
                continue
            with self._changed:
                self.outbox.delivered(time.monotonic())
            self._save()
            self.counts.update(delivered=1, summarised=sum(p.count for p in message.alarms))
            if before:
                log.info("notifications reach %s again", tried.name)
