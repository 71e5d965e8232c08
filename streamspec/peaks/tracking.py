"""An identity for each peak, that lasts from one update to the next."""

from dataclasses import dataclass, replace

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.model.peak import Peak
from streamspec.numerics.linalg import Array

_ERRORS = 4.0
_KEPT, _SPARE = 20, 256  # memories, and tracks beyond twice the peaks
_SHAPE_COST, _ALIKE = 2.0, 0.9
_NUMBERS = ("frequency", "damping", "power", "frequency_error", "damping_error")


@dataclass(frozen=True)
class _Track:
    peak: Peak
    seen: float  # seconds


class Tracker:
    """Pairs each peak with the nearest earlier one. One that is absent is kept for long.

    Time counts only while there are spectra, so a gap or a restart of any length costs no id.
    """

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._tracks: dict[int, _Track] = {}
        self._count = 0

    @property
    def latest(self) -> list[Peak]:
        """Those of the last spectrum that had any."""
        newest = max((track.seen for track in self._tracks.values()), default=0)
        return [track.peak for track in self._tracks.values() if track.seen == newest]

    def label(self, peaks: list[Peak], now: float) -> list[Peak]:
        span = min(self._memory, now)
        if not peaks:
            return []
        newest = max((track.seen for track in self._tracks.values()), default=now)
        away = max(0.0, now - newest - self._memory)
        kept = [t for t in self._tracks.values() if newest - t.seen <= _KEPT * self._memory]
        kept = sorted(kept, key=lambda track: track.seen)[-_SPARE - 2 * len(peaks) :]
        self._tracks = {t.peak.id: _Track(t.peak, t.seen + away) for t in kept}
        latest = max((track.seen for track in self._tracks.values()), default=now)
        tracks = list(self._tracks.values())
        new, old, costs = _pairs(peaks, [track.peak for track in tracks], span)
        costs += np.array([track.seen < latest for track in tracks], bool)[old]
        numbers: dict[int, int] = {}
        taken: set[int] = set()
        for k in np.argsort(costs, kind="stable"):
            if new[k] not in numbers and old[k] not in taken:
                numbers[new[k]] = tracks[old[k]].peak.id
                taken.add(old[k])
        # A line that split for a time goes back to its first id, and the later one is retired.
        for k in sorted(range(len(costs)), key=lambda k: tracks[old[k]].peak.id):
            first = tracks[old[k]].peak
            is_alike = abs(np.vdot(first.shape, peaks[new[k]].shape)) > _ALIKE
            if old[k] not in taken and is_alike and first.id < numbers.get(new[k], -1):
                del self._tracks[numbers[new[k]]]
                numbers[new[k]] = first.id
                taken.add(old[k])
        for position in range(len(peaks)):
            if position not in numbers:
                numbers[position], self._count = self._count, self._count + 1
        labelled = [replace(peak, id=numbers[position]) for position, peak in enumerate(peaks)]
        self._tracks |= {peak.id: _Track(peak, now) for peak in labelled}
        return labelled

    def state(self) -> State:
        tracks = [
            {key: getattr(track.peak, key) for key in (*_NUMBERS, "shape", "id")}
            | {"seen": track.seen}
            for track in self._tracks.values()
        ]
        return {"tracks": tracks, "count": self._count}

    def load(self, saved: Saved, channels: int) -> None:
        self._count = saved.whole("count")
        for part in saved.parts("tracks"):
            numbers: State = {key: part.number(key) for key in _NUMBERS}
            peak = Peak(**numbers, shape=part.array("shape", (channels,)), id=part.whole("id"))
            self._tracks[peak.id] = _Track(peak, part.number("seen"))


def _pairs(new: list[Peak], old: list[Peak], span: float) -> tuple[Array, Array, Array]:
    """The positions and costs of those that their widths, errors and the resolution let be one."""
    (at, reach), (before, reach_before) = (
        np.reshape(
            [
                (p.frequency, _ERRORS * p.frequency_error + p.damping * abs(p.frequency))
                for p in peaks
            ],
            (-1, 2),
        ).T
        for peaks in (new, old)
    )
    apart = span * np.abs(at[:, None] - before) / (1 + span * (reach[:, None] + reach_before))
    rows, columns = np.nonzero(apart <= 1)
    alike = np.array(
        [abs(np.vdot(new[i].shape, old[j].shape)) for i, j in zip(rows, columns, strict=True)]
    )
    return rows, columns, apart[rows, columns] + _SHAPE_COST * (1 - alike**2)
