"""A sound card, through sounddevice. Full scale is 1."""

import queue
import time
from collections.abc import Iterator
from typing import Any

from streamspec.base.extras import require
from streamspec.base.samples import About, Samples
from streamspec.numerics.linalg import Array
from streamspec_services.feeds.feed import POLL, Event, Feed, FeedSettings

_BLOCKS_A_SECOND = 20
_QUEUED_SECONDS = 60  # enough for a long stall of the process
_SILENCE = 3.0  # seconds with no block, after which the card has gone


class SoundCard(Feed):
    def __init__(self, settings: FeedSettings) -> None:
        self._library = require("sounddevice", "sound", "a sound card")
        name = settings.input.partition(":")[2].removeprefix("//")
        self._settings, self._device = settings, int(name) if name.isdecimal() else name or None
        self._blocks = queue.Queue[Samples](_BLOCKS_A_SECOND * _QUEUED_SECONDS)
        self._stream: Any = None
        self._about, self._overflowed, self._heard = About(), False, 0.0

    def connect(self) -> None:
        library, settings = self._library, self._settings
        try:
            fs = settings.fs or library.query_devices(self._device, "input")["default_samplerate"]
            self._stream = library.InputStream(
                fs,
                max(1, int(fs / _BLOCKS_A_SECOND)),
                self._device,
                settings.channels or 1,
                "float32",
                callback=self._capture,
            )
            self._about, self._heard = About(fs), time.monotonic()
            self._stream.start()
        except (library.PortAudioError, ValueError) as error:
            inputs = [
                f"{device['index']} {device['name']!r} ({device['max_input_channels']} channels)"
                for device in library.query_devices()
                if device["max_input_channels"]
            ]
            raise OSError(f"{error}; the inputs are: {', '.join(inputs) or 'none'}") from None

    def read(self) -> Iterator[Event]:
        try:
            yield self._blocks.get(timeout=POLL)
        except queue.Empty:
            if not self._stream.active or time.monotonic() - self._heard > _SILENCE:
                raise OSError("the sound card has stopped") from None

    def close(self) -> None:
        if self._stream is not None:
            self._stream.close()
            self._stream = None
        # PortAudio lists the devices only as it starts.
        self._library._terminate()
        self._library._initialize()

    def _capture(self, frames: Array, count: int, times: object, status: Any) -> None:
        broken, self._heard = self._overflowed or status.input_overflow, time.monotonic()
        self._overflowed = self._blocks.full()
        if not self._overflowed:
            self._blocks.put(Samples(frames.copy(), about=self._about, broken=broken))
