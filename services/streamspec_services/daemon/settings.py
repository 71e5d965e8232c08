"""What defines a stream."""

from collections.abc import Sequence
from dataclasses import dataclass

from streamspec import Estimator, Prior
from streamspec_services.feeds.feed import FeedSettings


@dataclass(frozen=True)
class StreamSettings:
    name: str
    feed: FeedSettings
    band: tuple[float, float] | None = None
    memory: float = 30.0
    interval: float = 1.0
    prior: Prior | None = None
    envelope: bool | tuple[float, float] = False
    select: Sequence[str] = ()

    def estimator(self, fs: float, channels: int) -> Estimator:
        return Estimator(
            fs,
            channels,
            self.band,
            self.memory,
            self.interval,
            prior=self.prior,
            envelope=self.envelope,
        )
