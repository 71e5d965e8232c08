"""The streams of an XDF file, and how much of it is whole.

pyxdf would repeat stale samples at a chunk that is cut short, and believe any count in a header.
"""

import contextlib
import re
from dataclasses import dataclass, field
from typing import IO
from xml.etree import ElementTree

from streamspec.recordings.formats.stated import unix_time
from streamspec.recordings.recording import Channel
from streamspec.recordings.request import unnamed

_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _BOUNDARY, _FOOTER = 1, 2, 3, 5, 6
_LARGEST_HEADER, _LARGEST_CHUNK = 2**24, 2**28  # bytes
_MOST_STREAMS = 1024
_SIZES = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8}


@dataclass
class Stream:
    """A stream of text has no channels."""

    name: str
    fs: float | None  # nominal
    frame_bytes: int
    channels: list[Channel] = field(default_factory=list)
    count: int = 0
    is_closed: bool = False
    start: float | None = None  # the recording's, if the stream was there from the first


def survey(file: IO[bytes], size: int) -> tuple[dict[int, Stream], int]:
    """The streams by their numbers, and the end of the last chunk that is sound."""
    streams: dict[int, Stream] = {}
    end, began = file.seek(4), None
    while (length := _counted(file)) is not None and 2 <= length <= _LARGEST_CHUNK:
        if (stop := file.tell() + length) > size:
            break
        tag, number = int.from_bytes(file.read(2), "little"), int.from_bytes(file.read(4), "little")
        if tag == _FILE_HEADER and length > 6:
            began = _began(file.read(min(length - 6, _LARGEST_HEADER)))
        elif tag == _BOUNDARY:  # the recorder writes one about every ten seconds
            began = None
        elif tag == _STREAM_HEADER:
            if not 6 < length < _LARGEST_HEADER or len(streams) >= _MOST_STREAMS:
                break
            streams[number] = _stream(file.read(length - 6).decode(errors="replace"))
        elif tag == _SAMPLES:
            count, stream = _counted(file), streams.get(number)
            if count is None or stream is None:
                break
            # Each frame has a flag, and may have a time stamp of 8 bytes.
            stamps = stop - file.tell() - count * (1 + stream.frame_bytes)
            if stream.channels and (stamps % 8 or not 0 <= stamps <= 8 * count):
                break
            stream.start = stream.start if stream.count else began
            stream.count += count
        elif tag == _FOOTER and number in streams:
            streams[number].is_closed = True
        end = file.seek(stop)
    return streams, end


def _began(header: bytes) -> float | None:
    if found := re.search(rb"<datetime>([^<]+)", header):
        with contextlib.suppress(ValueError):
            return unix_time(found[1].decode())
    return None


def _counted(file: IO[bytes]) -> int | None:
    width = int.from_bytes(file.read(1))
    digits = file.read(width) if width in (1, 4, 8) else None
    return int.from_bytes(digits, "little") if digits and len(digits) == width else None


def _stream(text: str) -> Stream:
    info = ElementTree.fromstring(text)
    name, width = info.findtext("name", "").strip(), int(info.findtext("channel_count", ""))
    fs = float(info.findtext("nominal_srate", "")) or None
    if not (size := _SIZES.get(info.findtext("channel_format", ""))):
        return Stream(name, fs, 0)
    channels, described = unnamed(width), info.findall("desc/channels/channel")
    if len(described) == width:
        channels = [
            Channel(
                (entry.findtext("label") or entry.findtext("name") or plain.name).strip(),
                entry.findtext("unit", "").strip(),
            )
            for plain, entry in zip(channels, described, strict=True)
        ]
    return Stream(name, fs, size * width, channels)
