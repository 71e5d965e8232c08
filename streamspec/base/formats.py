"""Raw samples, named as SDR programs name them: `s16`, `f32be`, `cu8`."""

import re
from dataclasses import dataclass

import numpy as np

from streamspec.numerics.linalg import Array

_NAME = re.compile(r"(c?)([su](?:8|16|24|32)|f32|f64)_?(le|be)?")
# ALSA's S24_LE is 24 bits in the low three bytes of four. ffmpeg's s24le is three bytes.
_PADDED = re.compile(r"[su]24_[lb]e")
_ALSA = {"24_3": "24", "float64": "f64", "float": "f32"}


@dataclass(frozen=True)
class SampleFormat:
    """Integers are scaled so that full scale is 1."""

    kind: str  # as NumPy's: i, u or f
    size: int  # in bytes, of a real value
    is_complex: bool = False
    order: str = "<"
    padding: int = 0  # high bytes of an integer that hold nothing

    @classmethod
    def named(cls, name: str) -> "SampleFormat":
        """SigMF's `ci16_le` and ALSA's `S16_LE`, `S24_3LE` and `FLOAT_LE` are understood too."""
        plain = name.lower().removeprefix("r").replace("i", "s")
        for theirs, ours in _ALSA.items():
            plain = plain.replace(theirs, ours)
        if not (match := _NAME.fullmatch(plain)):
            raise ValueError(
                f"there is no sample format {name!r}: use u8, s8, u16, s16, s24, s32, f32 or f64, "
                "with c before it for I/Q and be after it for big-endian, as in cu8 or s16be"
            )
        pairs, value, order = match.groups()
        kind = value[0].replace("s", "i")
        padding = 1 if _PADDED.fullmatch(name.lower()) else 0
        size = int(value[1:]) // 8 + padding
        return cls(kind, size, bool(pairs), ">" if order == "be" else "<", padding)

    def frame_bytes(self, channels: int) -> int:
        return self.size * (1 + self.is_complex) * channels

    def decode(self, data: bytes | memoryview, channels: int) -> Array:
        if len(data) % self.frame_bytes(channels):
            raise ValueError(
                f"{len(data)} bytes are not whole frames of {self.frame_bytes(channels)} bytes; "
                "check --format and --channels"
            )
        with np.errstate(invalid="ignore"):  # a signalling NaN
            values = self._values(data).astype(np.float64)
        if self.kind != "f":
            full_scale = 2.0 ** (8 * (self.size - self.padding) - 1)
            # An SDR's converter has its zero between two codes, and a sound card's on one.
            values -= (full_scale - 0.5 * self.is_complex) * (self.kind == "u")
            values /= full_scale
        return (values.view(np.complex128) if self.is_complex else values).reshape(-1, channels)

    def _values(self, data: bytes | memoryview) -> Array:
        if self.size != 3:
            words, unused = np.frombuffer(data, f"{self.order}{self.kind}{self.size}"), self.padding
            return words << 8 * unused >> 8 * unused if unused else words
        triples = np.frombuffer(data, np.uint8).reshape(-1, 3)
        padded = np.zeros((len(triples), 4), np.uint8)
        padded[:, 1:] = triples if self.order == "<" else triples[:, ::-1]
        values: Array = padded.view(f"<{self.kind}4").ravel() >> 8
        return values
