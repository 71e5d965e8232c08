"""Raw samples, cut anywhere, as blocks of whole frames."""

from collections.abc import Iterator

from streamspec.base.formats import SampleFormat
from streamspec.base.samples import About, Samples


class Raw:
    def __init__(self, form: SampleFormat, channels: int, fs: float | None = None) -> None:
        self.form, self._channels, self._about = form, channels, About(fs)
        self.rest = b""  # the start of a frame

    def feed(self, data: bytes) -> Iterator[Samples]:
        data = self.rest + data
        whole = len(data) - len(data) % self.form.frame_bytes(self._channels)
        self.rest = data[whole:]
        if whole:
            yield Samples(self.form.decode(data[:whole], self._channels), about=self._about)

    def end(self) -> Iterator[Samples]:
        return iter(())
