"""A file's samples, as users get them."""

import contextlib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from streamspec import recordings
from streamspec.base import checks
from streamspec.base.calibration import Calibration
from streamspec.base.progress import Advance, shown
from streamspec.model.labels import Key, listed
from streamspec.numerics.linalg import Array
from streamspec.recordings.recording import Channel, Piece, Recording, spans
from streamspec.recordings.request import Request

_LAYOUTS = None, "columns", "rows", "wrapped"


class TimeSeries:
    """The chosen channels of a file, as `read` returns them.

    The samples stay in the file until `samples` is first used. Until then `estimate` and
    `spectrogram` read it in blocks, so it may be larger than the memory.

    Attributes:
        fs: the sample rate in Hz.
        channels: the channels' names.
        units: their units, each empty if it is not known.
        start: the Unix time of the first frame, or None.
        notes: sentences on whatever the reader assumed or left out.
    """

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self.fs: float = recording.fs
        self.channels: list[str] = list(recording.about.names)
        self.units: list[str] = list(recording.about.units)
        self.start: float | None = recording.start
        self.notes: list[str] = [as_arguments(note) for note in recording.notes]

    @cached_property
    def samples(self) -> Array:
        """(frames, channels), in those units, with NaN wherever one is missing."""
        return self._recording.frames()

    @property
    def duration(self) -> float:
        """In seconds, with any gaps."""
        return len(self) / self.fs

    def __len__(self) -> int:
        return len(self.samples) if "samples" in vars(self) else self._recording.length

    def __repr__(self) -> str:
        notes = "".join(f"\n  note: {note}" for note in self.notes)
        length = f"{self.duration:.6g} s at {self.fs:.7g} Hz"
        return f"<TimeSeries: {length}, of {listed(self.channels)}{notes}>"


def recording_of(series: TimeSeries) -> Recording:
    """With whatever the user has since changed of it."""
    channels = [Channel(*pair) for pair in zip(series.channels, series.units, strict=True)]
    if "samples" in vars(series):
        return of_array(checks.frames("samples", series.samples), series.fs, channels, series.start)
    return replace(series._recording, channels=channels, fs=series.fs, notes=())


def of_array(
    samples: Array, fs: float, channels: Sequence[Channel], start: float | None = None
) -> Recording:
    def pieces() -> Iterator[Piece]:
        return ((low, samples[low:high]) for low, high in spans(*samples.shape))

    return Recording(channels, fs, len(samples), pieces, start)


def read(
    path: str | os.PathLike[str],
    select: Key | Iterable[Key] | None = None,
    fs: float | None = None,
    *,
    names: Sequence[str] | None = None,
    units: str | Sequence[str] | None = None,
    scale: float | Sequence[float] | None = None,
    time: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    layout: str | None = None,
    format: str | None = None,
    channels: int | None = None,
    progress: bool | Advance = False,
) -> TimeSeries:
    """Open any recording that `streamspec analyze` does. Each argument is that command's option.

    Args:
        path: a table, a sound file, or a file in one of the formats of docs/files.md.
        select: channels, by name, position or a pattern such as "EEG*". By default, all.
        fs: the sample rate in Hz, in place of the file's.
        names: for the chosen channels, in place of the file's.
        units: the same; one stands for all.
        scale: multiplies the samples, so it is the units in one raw value.
        time: a table's column of times, or "none".
        separator: the character between a table's cells.
        decimal: a table's decimal mark, "." or ",".
        encoding: a table's, such as "shift_jis".
        layout: whether a table's channels are its "columns" or its "rows", or one is "wrapped".
        format: to read it as raw samples, such as "s16" or "cf32".
        channels: how many those raw samples have.
        progress: True for a bar, or a function to call with the share that is done.

    Raises:
        ValueError: if it cannot be read, or leaves a doubt. That names the argument to give.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's name, not {type(path).__name__}")
    if layout not in _LAYOUTS or decimal not in (None, ".", ",") or len(separator or " ") != 1:
        raise ValueError(
            'layout must be "columns", "rows" or "wrapped", decimal "." or ",", and separator one '
            f"character; they are {layout!r}, {decimal!r} and {separator!r}"
        )
    factors = tuple(map(float, _several(scale)))
    if not all(0 < abs(factor) < float("inf") for factor in factors):
        raise ValueError(f"scale must be finite, and not 0; it is {scale!r}")
    with in_pythons_words(), shown("Reading", progress) as advance:
        calibration = Calibration(texts(names), texts(units), factors)
        rate = None if fs is None else checks.positive("fs", fs)
        doubts = format, channels, time, separator, decimal, encoding, layout
        request = Request(texts(select), rate, *doubts, calibration, advance)
        recording = recordings.read(Path(path).expanduser().absolute(), request)
        advance(1)
    return TimeSeries(recording)


def texts(given: object) -> tuple[str, ...]:
    return tuple(map(str, _several(given)))


def as_arguments(message: str) -> str:
    """The readers name the command line's options."""
    return re.sub(r"(?<![\w'-])--([a-z]+)(?: (?=[\d.,]|rows|wrapped|columns))?", r"\1=", message)


@contextlib.contextmanager
def in_pythons_words() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(as_arguments(str(error))) from None


def _several(given: object) -> list[Any]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [] if given is None else [given]
    return list(given)
