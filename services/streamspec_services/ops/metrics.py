"""The daemon's latest reports, as health, readiness and Prometheus metrics."""

import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

from streamspec_services.daemon.counters import MEANINGS
from streamspec_services.daemon.status import NOT_READY, STATES, Report, SiteReport

if TYPE_CHECKING:
    from prometheus_client import Metric

_STUCK = 30.0  # seconds without a turn of the daemon's loop


class Vitals:
    def __init__(self) -> None:
        self.reports: dict[str, Report] = {}
        self._site = SiteReport()
        self.reload_failed, self._noted = False, time.monotonic()

    def note(self, reports: dict[str, Report], site: SiteReport) -> None:
        self.reports, self._site, self._noted = reports, site, time.monotonic()

    @property
    def is_healthy(self) -> bool:
        return time.monotonic() - self._noted < _STUCK

    @property
    def is_ready(self) -> bool:
        states = [report.state for report in self.reports.values()]
        return self.is_healthy and bool(states) and not set(states).intersection(NOT_READY)

    def collect(self) -> Iterator["Metric"]:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        from streamspec_services.ops import families

        reports = self.reports
        for key, meaning in MEANINGS.items():
            counter = CounterMetricFamily(f"streamspec_{key}", meaning, labels=["stream"])
            for name, report in reports.items():
                counter.add_metric([name], report.counters[key])
            yield counter
        states = GaugeMetricFamily(
            "streamspec_state", "1 for the state that the stream is in", labels=["stream", "state"]
        )
        spectra, checkpoints = (
            GaugeMetricFamily(
                f"streamspec_last_{what}_timestamp_seconds",
                f"When the last {what} was made",
                labels=["stream"],
            )
            for what in ("spectrum", "checkpoint")
        )
        for name, report in reports.items():
            for state in STATES:
                states.add_metric([name, state], float(report.state == state))
            for gauge, moment in ((spectra, report.published_at), (checkpoints, report.saved_at)):
                if moment:
                    gauge.add_metric([name], moment)
        yield from (states, spectra, checkpoints, *families.alarms(reports))
        yield from (*families.readings(reports), *families.site(self._site))
        yield GaugeMetricFamily(
            "streamspec_reload_failed",
            "1 if the last reload was refused",
            float(self.reload_failed),
        )
