"""What the header of a WAV on a pipe says of its samples."""

import struct
from dataclasses import dataclass

from streamspec.base.formats import SampleFormat
from streamspec.recordings.formats import riff

_LONGEST = 2**20  # bytes
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
# By the kind of sample and the bytes that hold one.
_FORMATS = {
    (_PCM, 1): "u8",
    (_PCM, 2): "s16",
    (_PCM, 3): "s24",
    (_PCM, 4): "s32",
    (_FLOAT, 4): "f32",
    (_FLOAT, 8): "f64",
}
_UNREADABLE = "the input is a WAV that is damaged, or not plain PCM or float"


@dataclass(frozen=True)
class WavHeader:
    form: SampleFormat
    channels: int
    fs: float
    offset: int  # of the samples
    size: int  # their bytes, as declared; a writer on a pipe can only guess it

    @classmethod
    def read(cls, head: bytes) -> "WavHeader | None":
        """None if more bytes are needed."""
        found = riff.header(lambda offset, count: head[offset : offset + count])
        if found is None and len(head) < _LONGEST:
            return None
        if found is None or head[8:12] != b"WAVE":
            raise ValueError(_UNREADABLE)
        order = ">" if head[:4] == b"RIFX" else "<"
        try:
            form, channels, fs = _format(head[: found.offset], order)
        except (struct.error, KeyError, ZeroDivisionError):
            raise ValueError(_UNREADABLE) from None
        size = found.size or struct.unpack_from(order + "I", head, found.offset - 4)[0]
        return cls(form, channels, fs, found.offset, size)

    @property
    def frame_bytes(self) -> int:
        return self.form.frame_bytes(self.channels)


def _format(head: bytes, order: str) -> tuple[SampleFormat, int, float]:
    """libsndfile does not report the bytes of a frame, which alone tell S24_LE from S24_3LE."""
    at = 12
    while (chunk := struct.unpack_from(order + "4sI", head, at))[0] != b"fmt ":
        at += 8 + chunk[1] + chunk[1] % 2
    tag, channels, fs, _, frame, bits = struct.unpack_from(order + "HHIIHH", head, at + 8)
    kind = struct.unpack_from(order + "I", head, at + 32)[0] if tag == _EXTENSIBLE else tag
    if not fs:
        raise ValueError(_UNREADABLE)
    # Some writers state a frame that is too small for its samples.
    size = max(frame // channels, -(-bits // 8))
    name = "s24_" if (tag, bits, size) == (_PCM, 24, 4) else _FORMATS[kind, size]
    return SampleFormat.named(name + ("be" if order == ">" else "le")), channels, float(fs)
