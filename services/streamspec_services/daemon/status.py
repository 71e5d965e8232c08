"""How a stream is doing, as its heartbeat tells it."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from streamspec import StreamSpectrum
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

_UNJUDGED = {  # why, in each of these states, an alarm's last finding no longer holds
    "silent": "no samples come",
    "refused": "the feed does not suit the stream",
    "crashed": "the stream has failed",
    "ended": "the feed has ended",
}


@dataclass(frozen=True)
class Readings:
    """The last spectrum's, for the metrics, as plain values that a cluster's worker can send."""

    bands: Sequence[tuple[str, str, str, float]] = ()  # the band, the channel, the unit, the RMS
    peaks: Sequence[tuple[str, float, float]] = ()  # the name, the frequency, the damping

    @classmethod
    def of(cls, spectrum: StreamSpectrum) -> "Readings":
        return cls(
            [(b.name, spectrum.channels[b.channel], b.unit, b.rms) for b in spectrum.bands],
            [(peak.name, peak.frequency, peak.damping) for peak in spectrum.named_peaks],
        )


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
    readings: Readings = Readings()

    def present(self, status: AlarmStatus) -> AlarmStatus:
        """One of its alarms, which is not `normal` while nothing reaches it to be judged."""
        is_listening = status.kind == "silent" == self.state
        if status.state != "normal" or self.state not in _UNJUDGED or is_listening:
            return status
        reason = f"It cannot be judged, since {_UNJUDGED[self.state]}."
        return replace(status, state="waiting", reason=reason, value=math.nan)

    def message(self, name: str) -> list[bytes]:
        fields = {"v": codec.VERSION, "stream": name, "time": time.time(), **vars(self)}
        del fields["readings"]
        fields["alarms"] = [vars(alarm) for alarm in self.alarms]
        # An error may quote bytes that are not text.
        fields["error"] = self.error.encode(errors="replace").decode()
        return [wire.topic("status", name), codec.pack(fields)]


@dataclass(frozen=True)
class SiteReport:
    """How the recorder, the dashboard and the notifications are doing, for the metrics."""

    up: dict[str, bool] = field(default_factory=dict)  # by service
    restarts: dict[str, int] = field(default_factory=dict)
    history: dict[str, int] = field(default_factory=dict)
    notify: dict[str, dict[str, int]] = field(default_factory=dict)  # by target
