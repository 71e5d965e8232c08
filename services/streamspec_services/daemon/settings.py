"""What defines a daemon and its streams. These are values, so a reload can tell what changed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from streamspec import Estimator, Prior
from streamspec.base.calibration import Calibration
from streamspec_services.alarms.rule import Rule
from streamspec_services.curve import ServerKeys
from streamspec_services.feeds.feed import FeedSettings
from streamspec_services.history.settings import HistorySettings
from streamspec_services.notify.settings import Target
from streamspec_services.readings.bands import Band
from streamspec_services.readings.peaks import PeakRange
from streamspec_services.sensors.fault import KINDS
from streamspec_services.site.settings import DashboardSettings

Emit = Callable[[list[bytes]], None]  # takes a topic and a payload
# "flat", "learned", the coefficients b and a, or None for the library's default.
PriorChoice = str | Sequence[Sequence[float]] | None


@dataclass(frozen=True)
class StreamSettings:
    name: str
    feed: FeedSettings
    band: tuple[float, float] | None = None
    memory: float = 30.0
    interval: float = 1.0
    prior: PriorChoice = None
    envelope: bool | tuple[float, float] = False
    select: Sequence[str] = ()
    bins: int | None = None
    csd: bool = True
    screen: bool = True
    transient: bool | None = None
    calibration: Calibration = field(default_factory=Calibration)
    bands: Sequence[Band] = ()
    peaks: Sequence[PeakRange] = ()
    # These change under a running stream.
    alarms: Sequence[Rule] = field(default=(), compare=False)
    sensor_alarms: Sequence[str] = field(default=tuple(KINDS), compare=False)

    def estimator(self, fs: float, channels: int) -> Estimator:
        return Estimator(
            fs,
            channels,
            self.band,
            self.memory,
            self.interval,
            prior=prior_of(self.prior),
            bins=self.bins,
            envelope=self.envelope,
            screen=self.screen,
            transient=self.transient,
        )


@dataclass(frozen=True)
class Saving:
    folder: Path
    interval: float = 30.0
    lease: Path | None = None  # in a cluster, the folder in which drafts must be written


@dataclass(frozen=True)
class DaemonSettings:
    """With no `workers`, the streams run in the daemon's own process, and it ends with them."""

    streams: Sequence[StreamSettings]
    publish: str = "tcp://127.0.0.1:5556"
    http: str | None = None
    saving: Saving | None = None
    workers: int = 0
    allow_remote: bool = False
    keys: ServerKeys | None = None
    log_format: str = "plain"
    history: HistorySettings | None = None
    dashboard: DashboardSettings | None = None
    notify: tuple[Target, ...] = ()
    stem: Path | None = None  # of the site's own files: its outbox, and the responses to its alarms


def prior_of(choice: PriorChoice) -> Prior | None:
    if isinstance(choice, str):
        return {"flat": Prior.flat, "learned": Prior.learned}[choice]()
    try:
        return Prior.rational(*choice) if choice else None
    except ValueError as error:
        raise ValueError(f"the prior's {error}") from None
