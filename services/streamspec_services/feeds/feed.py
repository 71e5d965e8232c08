"""What every live feed is given, and what it gives."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from streamspec.base.samples import Samples
from streamspec.transport.wire import WireError
from streamspec_services.curve import ServerKeys

POLL = 0.1  # seconds that a read may wait
LONGEST_READ = 2 * POLL  # for a feed of which there may be hundreds, at ten blocks a second


@dataclass(frozen=True)
class Loss:
    """About so many frames are missing before the next block. Its index, if any, knows better."""

    frames: int
    cause: str


Event = Samples | Loss | WireError  # a `WireError` says why some input was dropped


class CannotGoOn(ValueError):
    """The way in which the feed was set up has ended it, although it has delivered frames."""


@dataclass(frozen=True)
class FeedSettings:
    """Each field but `keys` is the command-line option of its name.

    Only a recording is given its stream's `select`, and its `interval`, which no block outlasts.
    """

    input: str
    fs: float | None = None
    channels: int | None = None
    socket: str = "sub"
    format: str | None = None
    decimal: str | None = None
    baud: int | None = None
    topic: Sequence[str] = ()
    fields: Sequence[str] = ()
    index_field: str | None = None
    skip_bytes: int = 0
    allow_remote: bool = False
    keys: ServerKeys | None = None
    speed: float = 1.0
    loop: bool = False
    time: str | None = None
    separator: str | None = None
    encoding: str | None = None
    layout: str | None = None
    select: Sequence[str] = ()
    interval: float = math.inf

    @property
    def is_recording(self) -> bool:
        return self.input.startswith("file:")

    @property
    def is_wire(self) -> bool:
        return self.input.startswith(("tcp:", "ipc:")) and not self.format

    def need_rate(self, source: str) -> None:
        if self.fs is None:
            raise ValueError(f"{source} does not state its sample rate; give it with --fs")


class Feed(ABC):
    """Bad settings raise `ValueError`, if possible in the constructor, which opens nothing.

    `connect` and `read` raise `OSError` for what may pass, and are then tried again after `close`.
    """

    def connect(self) -> None:  # noqa: B027
        pass

    @abstractmethod
    def read(self) -> Iterable[Event]:
        """What has come, after a short wait at most. Raises `EOFError` if no more ever will."""

    def close(self) -> None:  # noqa: B027
        pass
