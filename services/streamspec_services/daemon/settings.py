"""What defines a stream."""

from dataclasses import dataclass

from streamspec import Estimator, Prior


@dataclass(frozen=True)
class StreamSettings:
    name: str
    input: str
    socket: str
    fs: float
    channels: int
    band: tuple[float, float] | None
    memory: float
    interval: float
    prior: Prior | None
    envelope: bool | tuple[float, float] = False

    def estimator(self) -> Estimator:
        return Estimator(
            self.fs,
            self.channels,
            self.band,
            self.memory,
            self.interval,
            prior=self.prior,
            envelope=self.envelope,
        )
