"""A stream of bytes, cut anywhere, as blocks: raw samples, a WAV, or lines of text."""

import io
from collections.abc import Iterator

from streamspec.base.formats import SampleFormat
from streamspec.base.samples import About, Samples
from streamspec.recordings import riff
from streamspec_services.feeds.feed import Event, FeedSettings
from streamspec_services.feeds.lines import Lines

_LONGEST_HEADER = 2**20
_WAV_FORMATS = {
    "PCM_U8": "u8",
    "PCM_16": "s16",
    "PCM_24": "s24",
    "PCM_32": "s32",
    "FLOAT": "f32",
    "DOUBLE": "f64",
}
_TEXT = bytes(range(32, 256)) + b"\t\n\r"


class Raw:
    def __init__(self, form: SampleFormat, channels: int, fs: float | None = None) -> None:
        self._form, self._channels, self._about = form, channels, About(fs)
        self._rest = b""

    def feed(self, data: bytes) -> Iterator[Event]:
        data = self._rest + data
        whole = len(data) - len(data) % self._form.frame_bytes(self._channels)
        self._rest = data[whole:]
        if whole:
            yield Samples(self._form.decode(data[:whole], self._channels), about=self._about)

    def end(self) -> Iterator[Event]:
        return iter(())


class Detecting:
    """A WAV is told by its header, and text by its first line. Raw samples cannot be told."""

    def __init__(self, settings: FeedSettings) -> None:
        self._settings, self._head = settings, b""
        self._decoder: Raw | Lines | None = None

    def feed(self, data: bytes) -> Iterator[Event]:
        if self._decoder is None:
            self._head += data
            data = self._wav() if self._head[:4] in riff.MAGIC else self._text()
        return self._decoder.feed(data) if self._decoder else iter(())

    def end(self) -> Iterator[Event]:
        if self._decoder is None and self._head:
            raise ValueError("the input ended before its first frame")
        return self._decoder.end() if self._decoder else iter(())

    def _wav(self) -> bytes:
        import soundfile

        header = riff.header(lambda offset, count: self._head[offset : offset + count])
        if header is None and len(self._head) < _LONGEST_HEADER:
            return b""
        try:
            # It wants a first sample after the header.
            info = soundfile.info(io.BytesIO(self._head + bytes(64)))
        except soundfile.SoundFileError:
            header = None
        if header is None or info.subtype not in _WAV_FORMATS:
            raise ValueError("the input is a WAV that is damaged, or not plain PCM or float")
        if self._settings.channels not in (None, info.channels):
            raise ValueError(
                f"the input is a WAV of {info.channels} channels; leave out --channels"
            )
        form = SampleFormat.named(_WAV_FORMATS[info.subtype] + "be" * (self._head[:4] == b"RIFX"))
        self._decoder = Raw(form, info.channels, float(info.samplerate))
        return self._head[header.offset :]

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
