"""WAVs on a pipe, one after another, as blocks."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from streamspec.base.formats import SampleFormat
from streamspec.base.samples import Samples
from streamspec.recordings.formats import riff
from streamspec_services.feeds.feed import CannotGoOn
from streamspec_services.feeds.raw import Raw
from streamspec_services.feeds.wav_header import WavHeader

log = logging.getLogger(__name__)

ARECORD_LIMIT = 2**31  # bytes; arecord declares so many, and exits once it has written them

_TRAILERS = (b"LIST", b"id3 ", b"ID3 ", b"cue ", b"smpl", b"bext", b"iXML", b"JUNK", b"PEAK")
_ENOUGH = 8  # samples, whose low bytes are all zero by chance once in 2^64
_LOOK = 13  # bytes that show what follows the samples: one of padding, and RIFF....WAVE


class Wav:
    """The declared size is believed only if another WAV, or a known chunk, begins there."""

    def __init__(self, channels: int | None) -> None:
        self._channels, self._held = channels, b""
        self._header: WavHeader | None = None  # the latest
        self._raw: Raw | None = None  # None while a header is awaited
        self._left: int | None = None  # bytes before the declared end, unless that was wrong
        self._skipped, self._broken = 0, False  # the bytes of a trailing chunk still to come

    def feed(self, data: bytes) -> Iterator[Samples]:
        self._held += data
        while self._held:
            if self._skipped:
                self._skipped -= len(self._take(self._skipped))
            elif self._raw is None:
                if not self._begin():
                    return
            elif self._left == 0:
                if len(self._held) < _LOOK:
                    return
                self._pass_the_end()
            else:
                part = self._take(self._left or len(self._held))
                self._left = self._left and self._left - len(part)
                yield from self._decode(self._raw, part)

    def end(self) -> Iterator[Samples]:
        if self._header is None:
            raise ValueError("the input ended before its first frame")
        if self._header.size == ARECORD_LIMIT and self._left == 0:
            raise CannotGoOn(
                f"the input has ended, since arecord stops a WAV at 2 GiB; {_remedy(self._header)}"
            )
        return iter(())

    def _take(self, count: int) -> bytes:
        taken, self._held = self._held[:count], self._held[count:]
        return taken

    def _begin(self) -> bool:
        if (header := WavHeader.read(self._held)) is None:
            return False
        if self._channels not in (None, header.channels):
            raise ValueError(
                f"the input is a WAV of {header.channels} channels; leave out --channels"
            )
        if header.size == ARECORD_LIMIT and self._header is None:
            hours = header.size / header.frame_bytes / header.fs / 3600
            log.warning(
                "arecord stops a WAV at 2 GiB, which is after %.1f hours; %s",
                *(hours, _remedy(header)),
            )
        self._take(header.offset)
        self._header, self._broken = header, self._header is not None
        self._raw = Raw(header.form, header.channels, header.fs)
        self._left = header.size - header.size % header.frame_bytes
        return True

    def _pass_the_end(self) -> None:
        for padding in (0, 1):
            head = self._held[padding : padding + 12]
            if head[:4] in riff.MAGIC and head[8:] == b"WAVE":
                self._skipped, self._raw = padding, None
                return
            if head[:4] in _TRAILERS and self._header:
                size = int.from_bytes(
                    head[4:8], "big" if self._header.form.order == ">" else "little"
                )
                self._skipped = padding + 8 + size
                return
        self._left = None

    def _decode(self, raw: Raw, data: bytes) -> Iterator[Samples]:
        if raw.form.padding and _fills_the_high_bytes(raw.rest + data, raw.form):
            raw.form = replace(raw.form, padding=0)
        for block in raw.feed(data):
            yield replace(block, broken=self._broken)
            self._broken = False


def _fills_the_high_bytes(data: bytes, form: SampleFormat) -> bool:
    """Under one header, arecord puts 24 bits in the low bytes of four and others in the high."""
    words = np.frombuffer(data, form.order + "i4", len(data) // 4)
    is_padded_below = len(words) >= _ENOUGH and not (words & 0xFF).any()
    return is_padded_below and not np.isin(words >> 24, (0, -1)).all()


def _remedy(header: WavHeader) -> str:
    form = header.form
    name = "s24_le" if form.padding else f"{form.kind.replace('i', 's')}{8 * form.size}"
    return (
        "to go on for good, give arecord -t raw, and streamspec "
        f"--format {name} --fs {header.fs:.0f} --channels {header.channels}"
    )
