"""The one type of block that every reader and every feed delivers."""

from dataclasses import dataclass

from streamspec.numerics.linalg import Array


@dataclass(frozen=True)
class About:
    """What a source says of itself. It may say nothing.

    `speed` is how many times faster than it was taken a recording is played, and may be infinite.
    """

    fs: float | None = None
    names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    speed: float = 1.0


@dataclass(frozen=True)
class Samples:
    """A block of (frames, channels), with the number and Unix time of its first frame if known.

    A jump in `index` is a gap. `broken` says that the source lost frames before this block, for
    one that cannot count them. `is_seam` says that none were lost, but that the block does not
    continue the last, as where a recording loops.
    """

    samples: Array
    index: int | None = None
    time: float | None = None
    about: About = About()
    broken: bool = False
    is_seam: bool = False


def channel_name(position: int) -> str:
    """The name of a channel that has none of its own."""
    return f"ch{position}"
