"""What defines a daemon and its streams. These are values, so a reload can tell what changed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from streamspec import Estimator, Prior
from streamspec_services.alarms.rule import Rule
from streamspec_services.curve import ServerKeys
from streamspec_services.feeds.feed import FeedSettings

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
    alarms: Sequence[Rule] = field(default=(), compare=False)  # they change under a running stream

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


def prior_of(choice: PriorChoice) -> Prior | None:
    if isinstance(choice, str):
        return {"flat": Prior.flat, "learned": Prior.learned}[choice]()
    try:
        return Prior.rational(*choice) if choice else None
    except ValueError as error:
        raise ValueError(f"the prior's {error}") from None
