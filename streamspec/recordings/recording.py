"""What every reader returns."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from streamspec.base.samples import About, Samples
from streamspec.numerics.linalg import Array

Piece = tuple[int, Array]  # the number of the first frame, and (frames, channels)

_BLOCK_SAMPLES = 2**18


@dataclass(frozen=True)
class Channel:
    """One that a file offers.

    Attributes:
        group: channels of different groups are separate signals, read together only on request.
        label: another name that selects it.
        spare: why it is left out unless it is asked for.
    """

    name: str
    unit: str = ""
    fs: float | None = None
    group: str = ""
    label: str = ""
    spare: str = ""


@dataclass(frozen=True)
class Recording:
    """The chosen channels of a file, which is read only as its blocks are asked for.

    Attributes:
        length: in frames, those in gaps included.
        pieces: reads the file from its start, in order and with no overlap.
        start: the Unix time of the first frame. A time with no zone is taken as UTC.
        notes: what was assumed or left out, for the user to see.
        gapless: no frame can be missing.
    """

    channels: Sequence[Channel]
    fs: float
    length: int
    pieces: Callable[[], Iterator[Piece]]
    start: float | None = None
    notes: Sequence[str] = ()
    gapless: bool = False

    def __post_init__(self) -> None:
        if not 0 < self.fs < math.inf:
            raise ValueError(f"it states a sample rate of {self.fs:g} Hz; give one with --fs")

    @property
    def about(self) -> About:
        names, units = zip(*((c.name, c.unit) for c in self.channels), strict=True)
        return About(self.fs, names, units)

    def blocks(self) -> Iterator[Samples]:
        about = self.about
        for index, frames in self.pieces():
            if len(frames):
                time = None if self.start is None else self.start + index / self.fs
                yield Samples(frames, index, time, about)

    def frames(self) -> Array:
        """All of it at once, with NaN in the gaps."""
        pieces = list(self.pieces())
        dtype = np.result_type(np.float64, *(frames.dtype for _, frames in pieces[:1]))
        whole = np.full((self.length, len(self.channels)), np.nan, dtype)
        for index, frames in pieces:
            whole[index : index + len(frames)] = frames
        return whole


def spans(length: int, width: int) -> Iterator[tuple[int, int]]:
    """The start and stop of each block, for rows of so many samples."""
    step = max(1, _BLOCK_SAMPLES // max(width, 1))
    return ((start, min(start + step, length)) for start in range(0, length, step))


@contextlib.contextmanager
def blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror or error}") from None
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from None


@contextlib.contextmanager
def parsing() -> Iterator[None]:
    """Around a format's own library, which may raise anything at a damaged file."""
    try:
        yield
    except Exception as error:
        detail = str(error)[:200] or type(error).__name__
        raise ValueError(f"it is truncated or damaged ({detail})") from None
