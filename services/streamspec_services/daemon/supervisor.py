"""The daemon itself: its streams, its one publishing socket, and what it tells its operators."""

import contextlib
import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

from streamspec_services.daemon import store
from streamspec_services.daemon.host import STUCK, Host
from streamspec_services.daemon.pool import CAN_START_WORKERS, Pool
from streamspec_services.daemon.publisher import Publisher
from streamspec_services.daemon.settings import DaemonSettings, Emit, StreamSettings
from streamspec_services.daemon.status import Report
from streamspec_services.feeds.choice import describe
from streamspec_services.ops.metrics import Vitals
from streamspec_services.ops.systemd import Systemd
from streamspec_services.site.site import Site

log = logging.getLogger(__name__)

_TICK = 0.02  # seconds
_HEARTBEAT = 1.0
_FIXED = {
    "publish": "publish",
    "http": "http",
    "saving": "state_dir or checkpoint_interval",
    "workers": "workers",
    "allow_remote": "allow_remote",
    "log_format": "log_format",
}


class Streams(Protocol):
    def apply(self, streams: Sequence[StreamSettings]) -> None: ...

    def reports(self) -> dict[str, Report]: ...

    def close(self) -> None: ...


class Daemon:
    """An address or a folder that cannot be had raises here, before anything runs.

    `elsewhere` makes what runs the streams, if that is not to be this machine's processes.
    """

    def __init__(
        self, settings: DaemonSettings, elsewhere: Callable[[Emit], Streams] | None = None
    ) -> None:
        self._settings, self._vitals = settings, Vitals()
        with contextlib.ExitStack() as stack:
            saving = settings.saving
            lock = stack.enter_context(store.lock(saving.folder)) if saving else None
            self._publisher = stack.enter_context(contextlib.closing(Publisher(settings)))
            if settings.http:
                from streamspec_services.ops.http import serving

                stack.enter_context(serving(settings.http, settings.allow_remote, self._vitals))
            self._site = stack.enter_context(contextlib.closing(Site(settings, self._publisher)))
            emit, self.endpoint = self._site.emit, self._publisher.endpoint
            if elsewhere:
                self._streams = elsewhere(emit)
            elif settings.workers and CAN_START_WORKERS:
                self._streams = Pool(settings, emit, lock)
            else:
                if settings.workers:
                    log.info("this system has no worker processes, so all streams run in this one")
                self._streams = Host(saving, emit)
            self._resources = stack.pop_all()

    def run(
        self,
        stop: threading.Event,
        changed: Callable[[], DaemonSettings | None] = lambda: None,
    ) -> None:
        """Serve until `stop` is set. `changed` is asked often for new settings, and may raise.

        With no workers it also ends with its feed, and raises `ValueError` if that did not suit.
        A stream that hangs in this process raises `TimeoutError`.
        """
        systemd, settings, beat = Systemd(), self._settings, 0.0
        for stream in settings.streams:
            log.info("%s: reading %s", stream.name, describe(stream.feed))
        log.info("publishing on %s", self.endpoint)
        with self._resources:
            try:
                self._streams.apply(settings.streams)
                while not stop.wait(_TICK):
                    self._publisher.greet()
                    self._reload(changed)
                    beats = time.monotonic() - beat >= _HEARTBEAT
                    if not beats and settings.workers:
                        continue
                    reports = self._site.marked(self._streams.reports())
                    self._vitals.note(reports, self._site.report())
                    systemd.tell(reports, beats)
                    for name, report in reports.items() if beats else ():
                        self._publisher.send(report.message(name))
                    beat = time.monotonic() if beats else beat
                    self._check_progress()
                    if not settings.workers and _has_ended(reports):
                        break
            finally:
                systemd.stopping()
                self._streams.close()
        totals = sum(
            (Counter(r.counters) for r in self._streams.reports().values()), Counter[str]()
        )
        log.info("stopped: %s", ", ".join(f"{key} {n}" for key, n in totals.items()) or "no frames")

    def _check_progress(self) -> None:
        if isinstance(self._streams, Host) and (stuck := self._streams.stuck()):
            raise TimeoutError(f"{', '.join(stuck)}: {STUCK}, so the daemon must")

    def _reload(self, changed: Callable[[], DaemonSettings | None]) -> None:
        old = self._settings
        try:
            if (new := changed()) is None:
                return
            for field, key in _FIXED.items():
                if getattr(new, field) != getattr(old, field):
                    raise ValueError(f"a change of {key} needs a restart")
            self._site.apply(new)
        except (ValueError, OSError) as error:
            self._vitals.reload_failed = True
            log.error("keeping the old configuration: %s", error)
            return
        before = {stream.name: stream for stream in old.streams}
        pairs = [(stream, before[stream.name]) for stream in new.streams if stream.name in before]
        unchanged = [now for now, then in pairs if now == then]
        self._publisher.apply(new, [a for a, b in pairs if _without_keys(a) == _without_keys(b)])
        self._streams.apply(new.streams)
        self._settings, self._vitals.reload_failed = new, False
        log.info("reloaded: %d streams, %d of them unchanged", len(new.streams), len(unchanged))


def _without_keys(stream: StreamSettings) -> StreamSettings:
    return replace(stream, feed=replace(stream.feed, keys=None))


def _has_ended(reports: dict[str, Report]) -> bool:
    for report in reports.values():
        if report.state == "refused":
            raise ValueError(report.error)
    return all(report.state == "ended" for report in reports.values())
