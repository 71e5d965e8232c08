"""How a stream is doing, as its heartbeat tells it."""

import time
from dataclasses import dataclass, field

from streamspec.base import codec
from streamspec.transport import wire
from streamspec.transport.notices import AlarmStatus
from streamspec_services.daemon.counters import zeros

STATES = (
    "starting",
    "waiting",
    "ok",
    "starved",
    "failed",
    "flat",
    "silent",
    "refused",
    "crashed",
    "ended",
)
NOT_READY = ("starting", "refused", "crashed")


@dataclass(frozen=True)
class Report:
    state: str = "starting"
    error: str = ""
    run: str = ""
    index: int = 0
    published_at: float | None = None
    saved_at: float | None = None
    counters: dict[str, int] = field(default_factory=lambda: dict(zeros()))
    interval: float | None = None
    alarms: list[AlarmStatus] = field(default_factory=list)

    def message(self, name: str) -> list[bytes]:
        fields = {"v": codec.VERSION, "stream": name, "time": time.time(), **vars(self)}
        fields["alarms"] = [vars(alarm) for alarm in self.alarms]
        # An error may quote bytes that are not text.
        fields["error"] = self.error.encode(errors="replace").decode()
        return [wire.topic("status", name), codec.pack(fields)]
