"""Lab Streaming Layer, through pylsl."""

import time
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from streamspec.base.extras import require
from streamspec.base.samples import About, Samples, channel_name
from streamspec.transport import wire
from streamspec_services.feeds.feed import POLL, Event, Feed, FeedSettings
from streamspec_services.feeds.lsl_stamps import Stamps

_PROPERTIES = ("name", "type", "source_id")
_SEARCH, _PATIENCE = 0.7, 5.0  # seconds
_QUIET = 5.0  # seconds with no frame, after which the outlet is looked for
_LONGEST_PAUSE = 300.0  # seconds after which even an outlet that answers is connected to anew
_MOST_FRAMES = 2**13


class Lsl(Feed):
    """Frames are counted by the sender's own times, since the correction to ours moves in steps."""

    def __init__(self, settings: FeedSettings) -> None:
        self._library = require("pylsl", "lsl", "an LSL stream")
        wanted = settings.input.partition(":")[2].removeprefix("//")
        key, _, value = wanted.partition("=")
        self._key, self._value = (key, value) if key in _PROPERTIES and value else ("name", wanted)
        self._settings, self._index, self._about = settings, 0, About()
        self._inlet: Any = None
        self._stamps, self._outlet, self._is_new = Stamps(1.0), "", False
        self._due: float | None = None  # the time of the next frame, by our clock
        self._fs, self._heard, self._sought = 1.0, 0.0, 0.0

    def connect(self) -> None:
        # Matching here keeps the user's text out of liblsl's query language.
        text = self._library.cf_string
        found = [s for s in self._library.resolve_streams(_SEARCH) if s.channel_format() != text]
        matches = [s for s in found if self._value in ("", getattr(s, self._key)())]
        if len(matches) != 1:
            seen = ", ".join(f"{s.name()!r} (type {s.type()!r})" for s in matches or found)
            cause = "several streams match" if matches else "no stream matches"
            raise OSError(f"{cause}; those seen are: {seen or 'none'}")
        if not (fs := self._settings.fs or matches[0].nominal_srate()):
            raise ValueError("the LSL stream has no regular rate; give one with --fs")
        try:
            self._inlet = self._library.StreamInlet(matches[0], recover=False)
            self._inlet.open_stream(_PATIENCE)
            self._about = _about(self._inlet.info(_PATIENCE), fs)
            self._inlet.time_correction(_PATIENCE)
        except RuntimeError as error:
            raise OSError(f"cannot open the stream: {error}") from None
        if matches[0].uid() != self._outlet:  # its clock may be another
            self._stamps, self._outlet, self._is_new = Stamps(fs), matches[0].uid(), True
        self._fs, self._heard = fs, time.monotonic()

    def read(self) -> Iterator[Event]:
        try:
            rows, times = self._inlet.pull_chunk(POLL / 2, _MOST_FRAMES)
            correction = self._inlet.time_correction(_PATIENCE) if len(times) else 0.0
        except RuntimeError:
            raise OSError("the stream was lost") from None
        if not len(times):
            self._check_outlet()
            return
        frames, stamps = np.array(rows, float), np.nan_to_num(np.array(times), posinf=0, neginf=0)
        lost, ours = self._stamps.lost(stamps), stamps + correction
        if self._is_new and self._due is not None:
            lost[0] = np.clip(np.rint((ours[0] - self._due) * self._fs), 1, wire.MAX_INDEX)
        self._is_new, self._due, self._heard = False, ours[-1] + 1 / self._fs, time.monotonic()
        unix = time.time() - self._library.local_clock()
        for start, stop in pairwise([*np.union1d(0, np.flatnonzero(lost)), len(frames)]):
            self._index += int(lost[start])
            yield Samples(frames[start:stop], self._index, float(ours[start] + unix), self._about)
            self._index += int(stop - start)

    def close(self) -> None:
        if self._inlet is not None:
            self._inlet.close_stream()
            self._inlet = None

    def _check_outlet(self) -> None:
        """A sender that loses power closes nothing, and liblsl's inlet would wait for ever."""
        now = time.monotonic()
        if now - max(self._heard, self._sought) < _QUIET:
            return
        if now - self._heard > max(_LONGEST_PAUSE, 3 / self._fs):
            raise OSError("the stream sends nothing")
        if self._outlet not in [found.uid() for found in self._library.resolve_streams(_SEARCH)]:
            raise OSError("the stream was lost, and its sender does not answer")
        self._sought = time.monotonic()


def _about(info: Any, fs: float) -> About:
    names, units, channel = [], [], info.desc().child("channels").child("channel")
    for position in range(info.channel_count()):
        names.append(channel.child_value("label")[:256] or channel_name(position))
        units.append(channel.child_value("unit")[:256])
        channel = channel.next_sibling()
    return About(fs, tuple(names), tuple(units))
