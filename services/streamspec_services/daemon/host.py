"""The streams of one process."""

import logging
import time
from collections.abc import Sequence

from streamspec_services.daemon.runner import Runner
from streamspec_services.daemon.settings import Emit, Saving, StreamSettings
from streamspec_services.daemon.status import Report

log = logging.getLogger(__name__)

STUCK = "a solve or a block's ingest does not end"

_LONGEST_SOLVE = 1800.0  # seconds


def grace(saving: Saving | None) -> float:
    """The seconds that stopping may take. A checkpoint must wait for the solve in hand."""
    return 30.0 if saving else 0.8


class Host:
    def __init__(self, saving: Saving | None, emit: Emit) -> None:
        self._saving, self._emit = saving, emit
        self._running: dict[str, Runner] = {}
        self._leaving: dict[str, Runner] = {}

    def apply(self, streams: Sequence[StreamSettings]) -> None:
        """Run these and no others. One of which only the alarms have changed goes on."""
        wanted = {settings.name: settings for settings in streams}
        self._leaving = {name: old for name, old in self._leaving.items() if not old.join(0)}
        for name, runner in list(self._running.items()):
            if wanted.get(name) != runner.settings:
                runner.sentry.is_removed = name not in wanted
                runner.stop()
                self._leaving[name] = self._running.pop(name)
            else:
                runner.sentry.apply(wanted[name])
        for name in wanted.keys() - self._running.keys():
            before = self._leaving.pop(name, None)
            self._running[name] = Runner(wanted[name], self._saving, self._emit, before)

    def reports(self) -> dict[str, Report]:
        return {name: runner.report() for name, runner in self._running.items()}

    def stuck(self) -> list[str]:
        """The streams whose solve or ingest will never end. Only the process's end stops that."""
        runners, limit = self._leaving | self._running, time.monotonic() - _LONGEST_SOLVE
        return [name for name, runner in runners.items() if runner.busy_since < limit]

    def close(self) -> None:
        runners, deadline = self._leaving | self._running, time.monotonic() + grace(self._saving)
        for runner in runners.values():
            runner.stop()
        for name, runner in runners.items():
            if not runner.join(deadline - time.monotonic()) and self._saving:
                log.warning("%s: still busy, so its last checkpoint stands", name)
