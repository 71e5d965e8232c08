"""An identity for each peak, that lasts from one update to the next."""

from itertools import compress
from typing import Literal

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.model.peak import Peak
from streamspec.numerics.linalg import Array

_ERRORS = 4.0
_KEPT, _SPARE = 20, 256  # memories, and tracks beyond twice the peaks
_SHAPE_COST, _ALIKE = 2.0, 0.9
_FEW = 1024  # pairs, that are sooner all tried than sorted
_NUMBERS = ("frequency", "damping", "power", "frequency_error", "damping_error")


class Tracker:
    """Pairs each peak with the nearest earlier one. One that is absent is kept for long.

    Time counts only while there are spectra, so a gap or a restart of any length costs no id.
    """

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._peaks: list[Peak] = []  # the last of each track
        self._seen = np.zeros(0)  # when, in seconds
        self._count = 0

    @property
    def latest(self) -> list[Peak]:
        """Those of the last spectrum that had any."""
        return list(compress(self._peaks, (self._seen == self._seen.max(initial=0)).tolist()))

    def label(self, peaks: list[Peak], now: float) -> list[Peak]:
        if not peaks:
            return []
        newest = self._seen.max() if self._peaks else now
        kept = np.argsort(self._seen, kind="stable")[-_SPARE - 2 * len(peaks) :]
        kept = kept[newest - self._seen[kept] <= _KEPT * self._memory]
        tracks, seen = [self._peaks[k] for k in kept.tolist()], self._seen[kept]
        places, retired = _matched(peaks, tracks, seen < newest, min(self._memory, now))
        times, labelled = (seen + max(0.0, now - newest - self._memory)).tolist(), []
        for peak, place in zip(peaks, places, strict=True):
            if place < 0:
                labelled.append(_numbered(peak, self._count))
                tracks.append(labelled[-1])
                times.append(now)
                self._count += 1
            else:
                labelled.append(_numbered(peak, tracks[place].id))
                tracks[place], times[place] = labelled[-1], now
        for place in sorted(retired, reverse=True):
            del tracks[place], times[place]
        self._peaks, self._seen = tracks, np.array(times, float)
        return labelled

    def state(self) -> State:
        tracks = [
            {key: getattr(peak, key) for key in (*_NUMBERS, "shape", "id")} | {"seen": seen}
            for peak, seen in zip(self._peaks, self._seen.tolist(), strict=True)
        ]
        return {"tracks": tracks, "count": self._count}

    def load(self, saved: Saved, channels: int) -> None:
        self._count, tracks = saved.whole("count"), {}
        for part in saved.parts("tracks"):
            numbers: State = {key: part.number(key) for key in _NUMBERS}
            peak = Peak(**numbers, shape=part.array("shape", (channels,)), id=part.whole("id"))
            tracks[peak.id] = peak, part.number("seen")
        self._peaks = [peak for peak, _ in tracks.values()]
        self._seen = np.array([seen for _, seen in tracks.values()], float)


def _numbered(peak: Peak, number: int) -> Peak:
    """As `dataclasses.replace` would give it, which takes ten times as long."""
    twin = object.__new__(Peak)
    vars(twin).update(vars(peak), id=number)
    return twin


def _matched(
    peaks: list[Peak], tracks: list[Peak], was_absent: Array, span: float
) -> tuple[list[int], list[int]]:
    """Each peak's place among the tracks or -1, and the places of the tracks that are retired."""
    places, retired = [-1] * len(peaks), list[int]()
    if not tracks:
        return places, retired
    new, old, apart = _pairs(peaks, tracks, span)
    shapes, before = (np.array([peak.shape for peak in part]) for part in (peaks, tracks))
    alike = np.abs(np.einsum("ij,ij->i", shapes[new].conj(), before[old]))
    order = np.lexsort((old, new, apart + _SHAPE_COST * (1 - alike**2) + was_absent[old]))
    is_free, losers = [True] * len(tracks), []
    for i, j, likeness in zip(*(part[order].tolist() for part in (new, old, alike)), strict=True):
        if places[i] < 0 and is_free[j]:
            places[i], is_free[j] = j, False
        elif is_free[j] and likeness > _ALIKE:
            losers.append((tracks[j].id, i, j))
    # A line that split for a time goes back to its first id, and the later one is retired.
    for number, i, j in sorted(losers):
        if is_free[j] and number < tracks[places[i]].id:
            retired.append(places[i])
            places[i], is_free[j] = j, False
    return places, retired


def _pairs(new: list[Peak], old: list[Peak], span: float) -> tuple[Array, Array, Array]:
    """The positions and distances of those that widths, errors and the resolution let be one."""
    (at, reach), (before, reach_before) = _reaches(new), _reaches(old)
    if len(new) * len(old) <= _FEW:
        rows, columns = np.divmod(np.arange(len(new) * len(old)), len(old))
    else:
        # Of two ranges that overlap, one starts within the other.
        wide = reach + 1 / max(span, 1e-300)
        first = _starting_within(before - reach_before, at - wide, at + wide, "left")
        second = _starting_within(at - wide, before - reach_before, before + reach_before, "right")
        rows, columns = np.append(first[0], second[1]), np.append(first[1], second[0])
    apart = span * np.abs(at[rows] - before[columns])
    apart /= 1 + span * (reach[rows] + reach_before[columns])
    is_near = apart <= 1
    return rows[is_near], columns[is_near], apart[is_near]


def _reaches(peaks: list[Peak]) -> tuple[Array, Array]:
    reaches = [_ERRORS * p.frequency_error + p.damping * abs(p.frequency) for p in peaks]
    return np.array([peak.frequency for peak in peaks], float), np.array(reaches, float)


def _starting_within(
    starts: Array, lows: Array, highs: Array, side: Literal["left", "right"]
) -> tuple[Array, Array]:
    """The positions of each range and each start in it. Only the "left" `side` takes in its low."""
    order = np.argsort(starts)
    firsts = np.searchsorted(starts[order], lows, side)
    counts = np.maximum(np.searchsorted(starts[order], highs, "right") - firsts, 0)
    ranges = np.repeat(np.arange(len(lows)), counts)
    return ranges, order[np.arange(len(ranges)) + (firsts + counts - counts.cumsum())[ranges]]
