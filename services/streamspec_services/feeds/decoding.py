"""A stream of bytes, cut anywhere, as blocks: raw samples, a WAV, or lines of text."""

from collections.abc import Iterator

from streamspec.base.formats import SampleFormat
from streamspec.recordings.formats import riff
from streamspec_services.feeds.feed import Event, FeedSettings
from streamspec_services.feeds.lines import Lines
from streamspec_services.feeds.raw import Raw
from streamspec_services.feeds.wav import Wav

_TEXT = bytes(range(32, 256)) + b"\t\n\r"


class Detecting:
    """A WAV is told by its header, and text by its first line. Raw samples cannot be told."""

    def __init__(self, settings: FeedSettings) -> None:
        self._settings, self._head = settings, b""
        self._decoder: Wav | Lines | None = None

    def feed(self, data: bytes) -> Iterator[Event]:
        if self._decoder is None:
            self._head += data
            if self._head[:4] in riff.MAGIC:
                self._decoder = Wav(self._settings.channels)
            data = self._head if self._decoder else self._text()
        return self._decoder.feed(data) if self._decoder else iter(())

    def end(self) -> Iterator[Event]:
        if self._decoder is None and self._head:
            raise ValueError("the input ended before its first frame")
        return self._decoder.end() if self._decoder else iter(())

    def _text(self) -> bytes:
        head = self._head
        plain = not head.translate(None, _TEXT) and sum(b > 127 for b in head[:999]) < 50
        ended = b"\n" in head or b"\r" in head
        if not plain or (len(head) > 2**16 and not ended):
            raise ValueError(
                "the input is not text or a WAV; give its --format, such as cu8 for rtl_sdr, "
                "s16 or f32"
            )
        if ended:
            self._settings.need_rate("text")
            self._decoder = Lines(self._settings.channels, self._settings.decimal)
        return head


def decoder(settings: FeedSettings, default: str) -> Raw | Lines | Detecting:
    name = settings.format or default
    if name == "wav":
        return Detecting(settings)
    if name == "text":
        settings.need_rate("text")
        return Lines(settings.channels, settings.decimal)
    form = SampleFormat.named(name)
    settings.need_rate("a stream of raw samples")
    return Raw(form, settings.channels or 1)
