"""What libsndfile would get wrong in a sound file's header, or pass over without a word."""

import re
import struct
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from streamspec.recordings import foreign
from streamspec.recordings.formats import riff

Read = Callable[[int, int], bytes]  # takes an offset and a count

_PROBE = 2**16  # more than the longest page of an Ogg file
_LEAST_TAIL = 256  # bytes; fewer after a WAV's samples are taken for padding
_BITRATE_RANGE = 64  # above the ratio of MP3's longest frame to its shortest


@dataclass(frozen=True)
class Header:
    """`size` and `patches` amend the file as libsndfile sees it."""

    size: int
    patches: Mapping[int, bytes] = field(default_factory=dict)
    notes: Sequence[str] = ()
    start: float | None = None
    fs: float | None = None  # libsndfile drops a rate's fraction
    is_checked: bool = False  # for truncation
    is_unmeasured: bool = False  # only decoding it gives its length
    is_low: bool = False  # 24 bits lie in the low three bytes of four, as ALSA's S24_LE


def inspect(path: Path) -> Header:
    size = path.stat().st_size
    with path.open("rb") as file:

        def read(offset: int, count: int) -> bytes:
            file.seek(min(offset, size))
            return file.read(count)

        offset = 0
        while len(tag := read(offset, 10)) == 10 and tag.startswith(b"ID3"):
            offset += 10 + sum(byte << 7 * k for k, byte in enumerate(reversed(tag[6:])))
        head = read(offset, _PROBE)
        if head[:4] in riff.MAGIC and not offset:
            return replace(_wav(read, size), is_low=_is_low(read, head, size))
        if head.startswith(b"fLaC") and len(head) > 42:
            return _flac(read, offset, size)
        if head.startswith(b"OggS"):
            return _ogg(head, read(max(0, size - _PROBE), _PROBE), size)
    foreign.refuse(head, "")  # a tag may be followed by AAC
    if (offset or head[0] == 0xFF) and not re.search(b"Xing|Info", head[:64]):
        # libsndfile stops an MP3 at a length that it guesses from the size and the first frame.
        shown = size * _BITRATE_RANGE
        return Header(shown, {shown - 128: bytes(128)}, is_unmeasured=True)
    return Header(size, fs=_exact_rate(head))


def _wav(read: Read, size: int) -> Header:
    if (header := riff.header(read)) is None:
        raise ValueError("it is truncated, or its header is damaged")
    held, mark, note = size - header.offset, read(0, 4), ""
    order, is_long = ">" if mark == b"RIFX" else "<", mark == b"RF64"
    claimed = header.size or 0
    if header.size is None and not is_long and held < 2**31:
        note = (
            "its header claims more than is there, as that of a WAV written to a pipe does; "
            "if it was not, it is truncated"
        )
    elif claimed > held:
        raise ValueError(
            f"it is truncated: its header claims {claimed:,} bytes of samples, "
            f"and it holds {held:,}"
        )
    elif not is_long and (header.size is None or size >= 2**32):
        raise ValueError("it is longer than its header can state; read it with --format")
    elif read(end := header.offset + claimed, 4) in riff.MAGIC:
        note = "another WAV is appended to it, and is left out"
    elif held - claimed >= _LEAST_TAIL and not _is_trailer(read, end, size, order):
        note = (
            f"its header claims {claimed:,} bytes of samples, but {held - claimed:,} more follow, "
            "as after a recorder's crash; all are read"
        )
        form, offsets = ("<Q", (20, 28)) if is_long else (order + "I", (4, header.offset - 4))
        sizes = struct.pack(form, size - 8), struct.pack(form, held)
        patches = dict(zip(offsets, sizes, strict=True))
        return Header(size, patches, [note], header.start, is_checked=True)
    return Header(size, notes=[note] * bool(note), start=header.start, is_checked=True)


def _is_low(read: Read, head: bytes, size: int) -> bool:
    """The header is the same where the high three bytes are used, so the samples must tell."""
    form, header = head.find(b"fmt ") + 8, riff.header(read)
    if head.startswith(b"RIFX") or header is None or not 8 <= form <= len(head) - 16:
        return False
    tag, channels, _, _, frame, bits = struct.unpack_from("<HHIIHH", head, form)
    if (tag, bits, frame) != (1, 24, 4 * channels):
        return False
    end = min(header.offset + (header.size or size), size)
    starts = range(header.offset, end, max((end - header.offset) // 64, 1) * 4)
    probes = [read(start, min(4096, end - start)) for start in starts]
    return all(set(p[3::4]) <= {0, 255} for p in probes) and any(any(p[::4]) for p in probes)


def _is_trailer(read: Read, end: int, size: int, order: str) -> bool:
    """Whether a chunk, a tag or zeros follow the samples. Writers differ on a byte of padding."""
    after = read(end, _PROBE)
    if not (after + read(max(end, size - _PROBE), _PROBE)).strip(b"\0"):
        return True
    is_enclosed = 8 + struct.unpack(order + "I", read(4, 4))[0] > end + 8
    for chunk in (after, after[1:], after[:16].lstrip(b"\0").ljust(8, b"\0")):
        fits = struct.unpack(order + "I", chunk[4:8])[0] <= size - end
        if re.match(rb"ID3[\2-\4]\0|TAG|APETAGEX", chunk):
            return True
        if re.match(rb"[\w ]{4}", chunk) and (fits or is_enclosed):
            return True
    return False


def _flac(read: Read, offset: int, size: int) -> Header:
    """libsndfile opens only 8, 16 and 24 bits, but decodes each frame at the depth it states."""
    packed = int.from_bytes(read(offset + 20, 2))
    if (bits := (packed >> 4 & 31) + 1) in (8, 16, 24):
        return Header(size)
    frame, is_last = offset + 4, False
    while not is_last and len(block := read(frame, 4)) == 4:
        frame, is_last = frame + 4 + int.from_bytes(block[1:]), block[0] > 127
    if not int.from_bytes(read(frame + 3, 1)) & 0b1110:
        raise ValueError(f"it is a FLAC of {bits} bits, which is not read; convert it to WAV")
    return Header(size, {offset + 20: (packed & ~(31 << 4) | 23 << 4).to_bytes(2)})


def _ogg(head: bytes, tail: bytes, size: int) -> Header:
    if not re.search(b"\x01vorbis|OpusHead", head[:64]):
        raise ValueError("it is Ogg, but holds neither Vorbis nor Opus; convert it to WAV")
    page = tail[max(0, tail.rfind(b"OggS\0")) :]
    if len(page) < 27 or len(page) < 27 + page[26] + sum(page[27:][: page[26]]):
        raise ValueError("it is truncated: its last page is incomplete")
    if page[14:18] != head[14:18]:
        raise ValueError("it is a chain of several Ogg streams; convert it to WAV")
    return Header(
        size, notes=["it has no closing page, so it may be truncated"] * (~page[5] >> 2 & 1)
    )


def _exact_rate(head: bytes) -> float | None:
    if head.startswith(b"caff") and len(head) >= 28:
        return float(struct.unpack(">d", head[20:28])[0])
    if head.startswith(b"FORM") and (found := re.search(rb"COMM\0\0\0.{9}(.{10})", head, re.S)):
        exponent, fraction = struct.unpack(">HQ", found[1])  # a float of 80 bits
        return float(fraction * 2.0 ** (min(exponent, 17000) - 16383 - 63))
    return None
