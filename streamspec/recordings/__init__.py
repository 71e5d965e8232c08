"""Recordings on disk, with one reader for each format."""

import dataclasses
import importlib
from collections.abc import Iterator
from pathlib import Path

from streamspec.recordings.kinds import reader_of
from streamspec.recordings.recording import Piece, Recording, blaming
from streamspec.recordings.request import Request

__all__ = ["Recording", "Request", "read"]


def read(path: Path, request: Request | None = None) -> Recording:
    """Open a recording, told by its first bytes or else its suffix.

    This and its `blocks` raise `ValueError` if it is unusable.
    """
    request = request or Request()
    with blaming(path):
        reader = importlib.import_module(f"{__name__}.formats.{reader_of(path, request)}")
        recording: Recording = reader.read(path, request)
        if recording.length <= 0:
            raise ValueError("it holds no samples")
        names, units = request.calibration.labelled(recording.about.names, recording.about.units)

    def pieces() -> Iterator[Piece]:
        with blaming(path):
            for index, frames in recording.pieces():
                yield index, request.calibration.scaled(frames)

    channels = [
        dataclasses.replace(channel, name=name, unit=unit)
        for channel, name, unit in zip(recording.channels, names, units, strict=True)
    ]
    return dataclasses.replace(recording, channels=channels, pieces=pieces)
