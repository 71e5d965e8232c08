"""Lab Streaming Layer, through pylsl."""

import time
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from streamspec.base.extras import require
from streamspec.base.samples import About, Samples, channel_name
from streamspec.numerics.linalg import Array
from streamspec_services.feeds.feed import POLL, Event, Feed, FeedSettings

_PROPERTIES = ("name", "type", "source_id")
_SEARCH, _PATIENCE = 0.7, 5.0  # seconds
_MOST_FRAMES = 2**13


class Stamps:
    """Counts lost frames from their neighbours' times, without taking jitter for a gap.

    Times from the device's own count show a single lost frame. Times of arrival show only a
    silence longer than their jitter explains.
    """

    def __init__(self, fs: float) -> None:
        self._fs, self._last = fs, np.empty(0)
        self._jitter, self._seen = 0.0, 0  # in frames

    def lost(self, stamps: Array) -> Array:
        """Before each of these frames."""
        joined = np.concatenate(
            [self._last if len(self._last) else stamps[:1] - 1 / self._fs, stamps]
        )
        excess, self._last = np.diff(joined) * self._fs - 1, stamps[-1:]
        exact = self._seen > 2 * self._fs and self._jitter < 0.1
        limit = 0.5 if exact else max(4 * self._jitter, 0.5 * self._fs, 2)
        jitter = np.abs(
            excess[(excess <= limit) | (np.abs(excess - np.rint(excess)) > 0.1) & exact]
        )
        self._jitter = max(self._jitter, min(jitter.max(initial=0), self._fs))
        self._seen += len(stamps)
        return np.where(excess > limit, np.rint(excess), 0).astype(np.int64)


class Lsl(Feed):
    def __init__(self, settings: FeedSettings) -> None:
        self._library = require("pylsl", "lsl", "an LSL stream")
        wanted = settings.input.partition(":")[2].removeprefix("//")
        key, _, value = wanted.partition("=")
        self._key, self._value = (key, value) if key in _PROPERTIES and value else ("name", wanted)
        self._settings, self._index, self._about = settings, 0, About()
        self._inlet: Any = None
        self._stamps: Stamps | None = None
        self._reconnected = False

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
            self._inlet = self._library.StreamInlet(
                matches[0], recover=False, processing_flags=self._library.proc_clocksync
            )
            self._inlet.open_stream(_PATIENCE)
            self._about = _about(self._inlet.info(_PATIENCE), fs)
            self._inlet.time_correction(_PATIENCE)
        except RuntimeError as error:
            raise OSError(f"cannot open the stream: {error}") from None
        self._stamps, self._reconnected = self._stamps or Stamps(fs), self._stamps is not None

    def read(self) -> Iterator[Event]:
        assert self._stamps is not None
        try:
            rows, times = self._inlet.pull_chunk(POLL / 2, _MOST_FRAMES)
        except RuntimeError:
            raise OSError("the stream was lost") from None
        if not len(times):
            return
        frames, stamps = np.array(rows, float), np.nan_to_num(np.array(times), posinf=0, neginf=0)
        lost, unix = self._stamps.lost(stamps), time.time() - self._library.local_clock()
        lost[0], self._reconnected = max(lost[0], self._reconnected), False
        for start, stop in pairwise([*np.union1d(0, np.flatnonzero(lost)), len(frames)]):
            self._index += int(lost[start])
            yield Samples(frames[start:stop], self._index, float(stamps[start] + unix), self._about)
            self._index += int(stop - start)

    def close(self) -> None:
        if self._inlet is not None:
            self._inlet.close_stream()
            self._inlet = None


def _about(info: Any, fs: float) -> About:
    names, units, channel = [], [], info.desc().child("channels").child("channel")
    for position in range(info.channel_count()):
        names.append(channel.child_value("label")[:256] or channel_name(position))
        units.append(channel.child_value("unit")[:256])
        channel = channel.next_sibling()
    return About(fs, tuple(names), tuple(units))
