"""Recordings on disk, with one reader for each format."""

import dataclasses
import importlib
import re
from collections.abc import Iterator
from pathlib import Path

from streamspec.recordings.recording import Piece, Recording, blaming
from streamspec.recordings.request import Request

__all__ = ["Recording", "Request", "read"]

_MAGIC = {
    rb"\x93NUMPY": "npy",
    rb"(RIFF|RIFX|RF64)(....WAVE|.{0,7}$)|fLaC": "audio",
    rb"MATLAB \d\.\d MAT": "matlab",
    rb"0       [^\r\n]{160}\d\d.\d\d.\d\d|\xffBIOSEMI": "edf",
    rb"TDSm": "tdms",
    rb"\{'\w+', ?\d": "shake",
    rb"[\d \0]{6}[DRQM][ \0].*\0|MS\x03": "miniseed",
}
_SUFFIXES = {
    "sigmf": ".sigmf .sigmf-meta .sigmf-data",
    "raw": ".cu8 .cs8 .cs16 .cf32 .cf64 .cfile",
}
# For a file whose first bytes say nothing, as if it is damaged.
_LAST_RESORT = {".flac": "audio", ".wav": "audio", ".edf": "edf", ".bdf": "edf", ".tdms": "tdms"}


def read(path: Path, request: Request | None = None) -> Recording:
    """Open a recording, told by its first bytes or else its suffix.

    This and its `blocks` raise `ValueError` if it is unusable.
    """
    request = request or Request()
    with blaming(path):
        reader = importlib.import_module(f"{__name__}.{_kind(path, request)}")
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


def _kind(path: Path, request: Request) -> str:
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise ValueError("it is a pipe or a device; save it to a file, or use `streamspec run`")
    with path.open("rb") as file:
        head, suffix = file.read(256), path.suffix.lower()
    if not head:
        raise ValueError("it is empty")
    if request.format:
        return "raw"
    named = (kind for kind, suffixes in _SUFFIXES.items() if suffix in suffixes.split())
    marked = (kind for magic, kind in _MAGIC.items() if re.match(magic, head, re.DOTALL))
    is_version_4 = suffix == ".mat" and b"\0" in head  # it has no mark; Octave's .mat is text
    unmarked = "matlab" if is_version_4 else _LAST_RESORT.get(suffix, "table")
    return next(named, None) or next(marked, unmarked)
