"""An identity for each peak, that lasts from one update to the next."""

from dataclasses import dataclass, replace

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.model.peak import Peak

_ERRORS = 4.0
_SHAPE_COST = 2.0
_NUMBERS = ("frequency", "damping", "power", "frequency_error", "damping_error")


@dataclass(frozen=True)
class _Track:
    peak: Peak
    seen: float  # seconds


class Tracker:
    """Pairs each peak with the nearest earlier one. One that is absent is kept for a memory."""

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._tracks: dict[int, _Track] = {}
        self._count = 0

    def label(self, peaks: list[Peak], now: float) -> list[Peak]:
        span = min(self._memory, now)
        self._tracks = {k: t for k, t in self._tracks.items() if now - t.seen <= self._memory}
        latest = max((track.seen for track in self._tracks.values()), default=now)
        pairs = sorted(
            (cost + (track.seen < latest), position, number)
            for position, peak in enumerate(peaks)
            for number, track in self._tracks.items()
            if (cost := _distance(peak, track.peak, span)) is not None
        )
        numbers: dict[int, int] = {}
        for _, position, number in pairs:
            if position not in numbers and number not in numbers.values():
                numbers[position] = number
        for position in range(len(peaks)):
            if position not in numbers:
                numbers[position], self._count = self._count, self._count + 1
        labelled = [replace(peak, id=numbers[position]) for position, peak in enumerate(peaks)]
        self._tracks |= {peak.id: _Track(peak, now) for peak in labelled}
        return labelled

    def state(self) -> State:
        tracks = [{**vars(track.peak), "seen": track.seen} for track in self._tracks.values()]
        return {"tracks": tracks, "count": self._count}

    def load(self, saved: Saved, channels: int) -> None:
        self._count = saved.whole("count")
        for part in saved.parts("tracks"):
            numbers = {key: part.number(key) for key in _NUMBERS}
            peak = Peak(**numbers, shape=part.array("shape", (channels,)), id=part.whole("id"))
            self._tracks[peak.id] = _Track(peak, part.number("seen"))


def _distance(new: Peak, old: Peak, span: float) -> float | None:
    """None if they are further apart than their widths, their errors and the resolution allow."""
    reach = 1 / span + sum(
        _ERRORS * peak.frequency_error + peak.damping * abs(peak.frequency) for peak in (new, old)
    )
    apart = abs(new.frequency - old.frequency) / reach
    unlike = 1 - abs(np.vdot(new.shape, old.shape)) ** 2
    return float(apart + _SHAPE_COST * unlike) if apart <= 1 else None
