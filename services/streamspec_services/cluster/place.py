"""What the `cluster` command knows of one stream."""

import time
from dataclasses import dataclass, field, replace
from pathlib import Path

from distributed import Future

from streamspec_services.daemon.settings import StreamSettings
from streamspec_services.daemon.status import Report

_STALE = 10.0  # seconds without a call. It only changes what is reported


@dataclass
class Place:
    settings: StreamSettings
    version: int = 1
    is_wanted: bool = True
    is_removed: bool = False  # from the configuration, and not just stopped
    is_moving: bool = False
    task: str = ""  # the id of its present task, which Dask may start more than once
    future: "Future[None] | None" = None
    worker: str = ""  # where it runs, or is meant to
    holder: bytes = b""  # the one start of that task which may publish and save
    lease: Path | None = None
    since: float = 0.0
    heard: float = 0.0
    report: Report = field(default_factory=Report)
    fault: str = ""
    deaths: int = 0
    wait: float = 0.0  # after a failure
    not_before: float = 0.0

    def as_reported(self) -> Report:
        is_quiet = self.holder and time.monotonic() - self.heard > _STALE
        error = self.fault or ("its worker does not answer" if is_quiet else "")
        report = self.report
        if self.deaths:
            crashes = report.counters["crashes"] + self.deaths
            report = replace(report, counters={**report.counters, "crashes": crashes})
        return replace(report, state="crashed", error=error) if error else report
