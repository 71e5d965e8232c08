"""The chunks of a WAV file that come before its samples, which libsndfile does not report."""

import contextlib
import struct
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

MAGIC = (b"RIFF", b"RIFX", b"RF64")

# What arecord, sox and ffmpeg write when they cannot know the length.
_OPEN_ENDED = (range(0x7FFF_E000, 0x8000_0001), range(0xFFFF_FFFF, 2**32))


@dataclass(frozen=True)
class Header:
    offset: int  # of the samples
    size: int | None  # in bytes; None if it was left open
    start: float | None


def header(read: Callable[[int, int], bytes]) -> Header | None:
    """`read` takes an offset and a count. None if the bytes end before the samples begin."""
    order, offset = ">" if read(0, 4) == b"RIFX" else "<", 12
    long_size = start = None
    while len(head := read(offset, 8)) == 8:
        name, size = struct.unpack(order + "4sI", head)
        offset += 8
        if name == b"data":
            is_open = any(size in sizes for sizes in _OPEN_ENDED)
            return Header(offset, long_size or (None if is_open else size), start)
        if name == b"ds64":
            long_size = int.from_bytes(read(offset + 8, 8), "little")
        if name == b"bext":
            start = _origination(read(offset + 320, 18))
        if not name.isascii() or not name.strip(b"\0"):
            break
        offset += size + size % 2
    return None


def _origination(stamp: bytes) -> float | None:
    """A Broadcast WAV's date and time, whose separators are free."""
    with contextlib.suppress(ValueError):
        digits = bytes(filter(lambda byte: byte in b"0123456789", stamp)).decode()
        return datetime.strptime(digits, "%Y%m%d%H%M%S").replace(tzinfo=UTC).timestamp()
    return None
