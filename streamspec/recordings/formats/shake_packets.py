"""A Raspberry Shake's packets, such as `{'EHZ', 1582315130.292, 14168, ...}`, gathered into frames.

A packet holds one channel. It has no number and states no rate, so both come from the times.
"""

import re
from collections.abc import Iterator

import numpy as np

from streamspec.base.samples import About, Samples
from streamspec.numerics.linalg import Array

_PACKET = re.compile(rb"\s*\{'(\w{1,8})', *(\d{1,11}(?:\.\d*)?)((?:, *-?\d{1,12})+)\}\s*")
_SAME_TIME = 0.02  # seconds
_HELD = 3  # sets of packets that wait for a late one
_LATEST = 60.0  # seconds; an older packet comes from a clock that was set back
_MOST_CHANNELS = 16


class Assembler:
    """The first second of packets gives the channels and the rate."""

    def __init__(self) -> None:
        self._pending: dict[float, dict[str, Array]] = {}
        self._about, self._count = About(), 0  # frames in a packet
        self._index, self._next = 0, 0.0

    def add(self, packet: bytes) -> list[Samples]:
        """Raises `ValueError` for what is not a packet of this station."""
        if packet.strip() == b"TERM":  # rsudp's end mark
            return []
        if not (match := _PACKET.fullmatch(packet)):
            raise ValueError(f"not a Raspberry Shake's packet: {packet[:40]!r}")
        name, time = match[1].decode(), float(match[2])
        values = np.array(match[3].split(b",")[1:], float)
        if self._count and (name not in self._about.names or len(values) != self._count):
            raise ValueError(f"{len(values)} samples of {name} do not fit the first packets")
        if self._count and self._span / 2 < self._next - time < _LATEST:
            return []  # a repeat, or too late
        time = next((t for t in self._pending if abs(t - time) < _SAME_TIME), time)
        if len(channels := self._pending.setdefault(time, {})) < _MOST_CHANNELS:
            channels[name] = values
        return list(self._release(_HELD))

    def flush(self) -> list[Samples]:
        return list(self._release(0)) if self._count or len(self._pending) > 1 else []

    @property
    def _span(self) -> float:
        return self._count / (self._about.fs or 1)

    def _release(self, held: int) -> Iterator[Samples]:
        while self._pending:
            time = min(self._pending)
            complete = len(self._pending[time]) == len(self._about.names)
            follows = abs(time - self._next) < self._span / 2
            if len(self._pending) <= held and not (complete and follows):
                return
            if not self._count:
                self._learn()
                follows = True
            frames = np.full((self._count, len(self._about.names)), np.nan)
            for name, values in self._pending.pop(time).items():
                if len(values) == self._count:
                    frames[:, self._about.names.index(name)] = values
            lost = 0 if follows else max(1, round((time - self._next) / self._span * self._count))
            yield Samples(frames, self._index + lost, time, self._about)
            self._index, self._next = self._index + lost + self._count, time + self._span

    def _learn(self) -> None:
        packets = [item for channels in self._pending.values() for item in channels.items()]
        names = tuple(sorted({name for name, _ in packets}))
        self._count = sorted(len(values) for _, values in packets)[len(packets) // 2]
        fs = self._count / np.diff(sorted(self._pending)).min()
        # The times have milliseconds, and the rates in use are round.
        digits = 1 if abs(fs / float(f"{fs:.1g}") - 1) < 0.05 else 3
        self._about = About(float(f"{fs:.{digits}g}"), names, ("counts",) * len(names))
