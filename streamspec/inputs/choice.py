"""Whatever a user gives as the data, as a recording. No other library is imported to tell."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from streamspec.base import checks
from streamspec.inputs import series
from streamspec.model.labels import Key, Labels
from streamspec.recordings.recording import Channel, Piece, Recording
from streamspec.recordings.request import Request

_KINDS = {
    ("pandas", "DataFrame"): "pandas",
    ("pandas", "Series"): "pandas",
    ("xarray", "DataArray"): "xarray",
    ("xarray", "Dataset"): "xarray",
    ("mne", "BaseRaw"): "mne",
    ("obspy", "Stream"): "obspy",
    ("obspy", "Trace"): "obspy",
}


def kind_of(y: object) -> str:
    if isinstance(y, str | os.PathLike):
        raise TypeError(f"y must be samples, not {y!r}; for a file, give streamspec.read(path)")
    bases = ((base.__module__.partition(".")[0], base.__name__) for base in type(y).__mro__)
    others = "file" if isinstance(y, series.TimeSeries) else "array"
    return next((_KINDS[base] for base in bases if base in _KINDS), others)


def as_recording(
    y: Any,
    fs: float | None,
    select: Key | Iterable[Key] | None,
    channels: Sequence[str] | None,
    units: str | Sequence[str] | None,
) -> Recording:
    """`channels` and `units` describe all of an array's columns, and otherwise the chosen ones."""
    request = Request(series.texts(select), None if fs is None else checks.positive("fs", fs))
    with series.in_pythons_words():
        if (kind := kind_of(y)) == "array":
            return _narrowed(_of_array(y, request.fs, channels, units), request)
        if kind == "file":
            recording = _narrowed(series.recording_of(y), request)
        else:
            from streamspec.inputs import fields, labelled

            module = labelled if kind in ("pandas", "xarray") else fields
            recording = getattr(module, f"of_{kind}")(y, request)
    about = recording.about
    own = Labels.of(
        len(about.names), channels or about.names, about.units if units is None else units
    )
    check_length(recording.length, len(about.names))
    return replace(recording, channels=[*map(Channel, own.names, own.units)])


def check_length(frames: int, channels: int) -> None:
    if channels > max(frames, 1):
        raise ValueError(
            f"y has {frames} frames of {channels} channels, which is too short; "
            "if it is (channels, frames), transpose it"
        )


def needed(fs: float | None) -> float:
    if fs is None:
        raise TypeError("an array does not know its sample rate; give fs, in Hz")
    return checks.positive("fs", fs)


def _of_array(
    y: Any, fs: float | None, names: Sequence[str] | None, units: str | Sequence[str] | None
) -> Recording:
    check_length(*(samples := checks.frames("y", y)).shape)
    own = Labels.of(samples.shape[1], names, units)
    return series.of_array(samples, needed(fs), [*map(Channel, own.names, own.units)])


def _narrowed(recording: Recording, request: Request) -> Recording:
    choice = request.choose(recording.channels)

    def pieces() -> Iterator[Piece]:
        return ((index, frames[:, choice.positions]) for index, frames in recording.pieces())

    own = pieces if request.select else recording.pieces
    return replace(recording, channels=choice.channels, fs=request.rate(recording.fs), pieces=own)
