"""A recording, played as a live feed: `file:PATH`."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from streamspec.base.samples import Samples
from streamspec.recordings import Recording, Request, read
from streamspec_services.feeds.feed import POLL, Event, Feed, FeedSettings
from streamspec_services.feeds.pacing import pieces


class RecordingFeed(Feed):
    """Its blocks have no time, so its spectra are dated as they are played."""

    def __init__(self, settings: FeedSettings) -> None:
        self._settings, self._path = settings, Path(settings.input.removeprefix("file:"))
        if not self._path.is_file():
            raise ValueError(f"there is no file {self._path}")
        self._due: Iterator[Samples | None] | None = None

    def open(self) -> Recording:
        settings = self._settings
        keys = "select", "fs", "format", "time", "separator", "decimal", "encoding", "layout"
        given = {key: getattr(settings, key) for key in keys}
        channels = settings.channels if settings.format else None
        return read(self._path, Request(**given, channels=channels))

    def read(self) -> Iterator[Event]:
        self._due = self._due or self._play()
        try:
            block = next(self._due)
        except StopIteration:
            raise EOFError from None
        if block:
            yield block

    def _play(self) -> Iterator[Samples | None]:
        """None stands for a short wait. A file that was replaced is taken up at the next pass."""
        settings, recording, version = self._settings, None, None
        offset, due = 0, None  # the frames of the passes before, and when this one's began
        while True:
            with contextlib.suppress(OSError):  # reading it will say what is wrong
                status = self._path.stat()
                if (now := (status.st_ino, status.st_mtime_ns, status.st_size)) != version:
                    recording, version = None, now
            recording = recording or self.open()
            rate, is_seam = recording.fs * settings.speed, offset > 0
            about, due = replace(recording.about, speed=settings.speed), due or time.monotonic()
            for block, end in pieces(recording.blocks(), rate, recording.fs * settings.interval):
                while (wait := due + end / rate - time.monotonic()) > 0:
                    time.sleep(min(wait, POLL))
                    yield None
                first = offset + end - len(block.samples)
                yield Samples(block.samples, first, None, about, is_seam=is_seam)
                is_seam = False
            if not settings.loop:
                return
            offset, due = offset + recording.length, due + recording.length / rate
