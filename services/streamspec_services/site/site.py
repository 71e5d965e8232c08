"""The recorder, the dashboard and the notifications of one daemon."""

import contextlib
import logging
from dataclasses import replace
from typing import Any

from streamspec.base import codec
from streamspec.transport.notices import AlarmEvent
from streamspec_services.daemon.publisher import Publisher
from streamspec_services.daemon.settings import DaemonSettings
from streamspec_services.daemon.status import Report, SiteReport
from streamspec_services.history.recorder import Recorder
from streamspec_services.notify.notifier import Notifier
from streamspec_services.site.responses import Responses
from streamspec_services.site.service import Runs, Service

log = logging.getLogger(__name__)


class Site:
    """They are threads of the daemon's own process, which only passes messages on.

    So they cost no further copy of the libraries, and hold up no solve in a worker.
    """

    def __init__(self, settings: DaemonSettings, publisher: Publisher) -> None:
        self._settings, self._publisher = settings, publisher
        self._responses = responses = Responses(stem := settings.stem)
        self._reports: dict[str, Report] = {}
        self._notifier = Notifier(
            settings.notify, stem, responses.is_muted, responses.is_acknowledged
        )
        self._recorder: Service[Recorder] | None = None
        self._dashboard: Service[Runs] | None = None
        with contextlib.ExitStack() as stack:
            stack.callback(self.close)
            self._dashboard, self._recorder = self._serve(settings), self._record(settings)
            stack.pop_all()
        for action in responses.latest():
            publisher.send(action.pack())

    def emit(self, message: list[bytes]) -> None:
        """Publish a stream's message. Any thread may call it."""
        if message[0].startswith(b"alarm/"):
            self._responses.note(event := AlarmEvent.unpack(message[1]))
            self._notifier.take(event)
        self._publisher.send(message)

    def marked(self, reports: dict[str, Report]) -> dict[str, Report]:
        """With each alarm as it is to be shown."""
        self._reports = {
            name: replace(r, alarms=[self._responses.marked(name, r.present(s)) for s in r.alarms])
            for name, r in reports.items()
        }
        return self._reports

    def apply(self, settings: DaemonSettings) -> None:
        """If this raises, as for an address that is taken, all is as it was."""
        old = self._settings
        files = {each.history and each.history.file for each in (old, settings)}
        if settings.dashboard != old.dashboard or len(files) > 1:
            if self._dashboard:
                self._dashboard.close()  # first, since the new one may need its address
            try:
                self._dashboard = self._serve(settings)
            except (ValueError, OSError):
                self._dashboard = self._serve(old)
                raise
        if settings.history != old.history:
            if self._recorder:
                self._recorder.close()
            self._recorder = self._record(settings)
        self._notifier.apply(settings.notify)
        self._settings = settings

    def act(self, stream: str, alarm: str, action: str, seconds: float) -> None:
        if (report := self._reports.get(stream)) is None:
            raise ValueError(f"There is no stream {codec.brief(stream)}.")
        if alarm not in (names := [status.alarm for status in report.alarms]):
            listed = ", ".join(map(repr, names[:20])) or "none"
            raise ValueError(f"{stream} has no alarm {codec.brief(alarm)}; it has {listed}.")
        self._publisher.send(self._responses.act(stream, alarm, action, seconds).pack())

    def history_fault(self) -> str:
        recorder = self._recorder
        return (recorder.fault or recorder.part.fault) if recorder else ""

    def delivery_faults(self) -> list[str]:
        return self._notifier.faults()

    def report(self) -> SiteReport:
        services: dict[str, Any] = {"recorder": self._recorder, "dashboard": self._dashboard}
        faults = {"recorder": self.history_fault()}
        return SiteReport(
            {name: not (s.fault or faults.get(name)) for name, s in services.items() if s},
            {name: s.restarts for name, s in services.items() if s},
            dict(self._recorder.part.counts) if self._recorder else {},
            self._notifier.counts(),
        )

    def close(self) -> None:
        self._notifier.close()
        for service in (self._dashboard, self._recorder):
            if service:
                service.close()

    def _record(self, settings: DaemonSettings) -> Service[Recorder] | None:
        if (history := settings.history) is None:
            return None
        tap = self._publisher.tap()
        return Service("recorder", lambda: Recorder(history, tap))

    def _serve(self, settings: DaemonSettings) -> Service[Runs] | None:
        if (page := settings.dashboard) is None:
            return None
        from streamspec_services.dashboard.server import Dashboard

        tap, access, address = self._publisher.tap(), page.access(), page.address
        history = settings.history.file if settings.history else None

        def build() -> Runs:
            dashboard = Dashboard(tap, address, access, history, self)
            log.info("the dashboard is at %s", dashboard.url)
            return dashboard

        return Service("dashboard", build)
