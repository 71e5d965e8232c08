"""A stream's rate and channels, from its settings and its first block."""

from dataclasses import dataclass

from streamspec.base.calibration import Calibration
from streamspec.base.samples import About, Samples, channel_name
from streamspec.base.state import Saved, State
from streamspec.numerics.linalg import Array
from streamspec.transport.wire import WireError
from streamspec_services.daemon.settings import StreamSettings
from streamspec_services.readings.bands import positions


@dataclass(frozen=True)
class Shape:
    fs: float
    stated_fs: float | None
    width: int  # of the feed
    columns: list[int]
    is_complex: bool

    @classmethod
    def of(cls, settings: StreamSettings, first: Samples) -> "Shape":
        """Raises `ValueError` if the settings do not suit the feed."""
        fs, width = settings.feed.fs or first.about.fs, first.samples.shape[1]
        if fs is None:
            raise ValueError("the feed does not state its sample rate; give it with --fs")
        given = settings.calibration.names
        names = given if len(given) == width else _names(first.about, width)
        columns = positions(names, () if settings.feed.select else settings.select)
        return cls(fs, first.about.fs, width, [*columns], first.samples.dtype.kind == "c")

    def state(self) -> State:
        return vars(self)

    @classmethod
    def load(cls, saved: Saved) -> "Shape":
        width, columns = saved.whole("width", 1, 2**30), saved.get("columns", list)
        saved.require("columns", all(type(k) is int and 0 <= k < width for k in columns))
        stated = saved.number("stated_fs") if saved.has("stated_fs") else None
        return cls(saved.number("fs"), stated, width, columns, saved.get("is_complex", bool))

    def check(self, block: Samples) -> None:
        """Raises `WireError` if the block is of another shape."""
        check_width(block, self.width)
        if block.about.fs != self.stated_fs:
            raise WireError(
                f"the feed's rate has changed from {self.stated_fs} to {block.about.fs} Hz"
            )
        if block.samples.dtype.kind == "c" and not self.is_complex:
            raise WireError("block is complex, but the stream began with real samples")

    def calibration(self, given: Calibration) -> Calibration:
        """That of the chosen channels. It may be given for those, or for all of the feed's."""
        given = given.of(self.columns) if given.count == self.width else given
        given.check(len(self.columns))
        return given

    def frames(self, block: Samples) -> Array:
        """The chosen channels."""
        whole = self.columns == [*range(self.width)]
        return block.samples if whole else block.samples[:, self.columns]

    def labels(self, about: About) -> tuple[list[str], list[str]]:
        """The chosen channels' names and units."""
        names = _names(about, self.width)
        units = about.units if len(about.units) == self.width else [""] * self.width
        return [names[k] for k in self.columns], [units[k] for k in self.columns]


def check_width(block: Samples, channels: int) -> None:
    if block.samples.shape[1] != channels:
        raise WireError(f"it has {block.samples.shape[1]} channels, but the stream has {channels}")


def _names(about: About, width: int) -> list[str]:
    names = about.names if len(about.names) == width else [""] * width
    return [name or channel_name(position) for position, name in enumerate(names)]
