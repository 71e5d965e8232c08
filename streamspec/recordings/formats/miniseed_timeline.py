"""Which frame each run of miniSEED records starts at.

A digitiser's clock is never quite at its stated rate. A run that was placed by its time and that
rate would slip against a channel that was counted through, so each run is placed by the count of
a run that is already there.
"""

from array import array
from bisect import bisect_right
from collections.abc import Sequence

_DRIFT = 0.02  # frames by which the times may leave the count before another anchor is kept


class Segment:
    """Records of one channel that follow one another. Times are in nanoseconds."""

    def __init__(self, source: str, time: int, fs: float, first_byte: int) -> None:
        self.source, self.time, self.next_time = source, time, time
        self.first_byte = self.end_byte = first_byte
        self.count = 0
        self.last_record = time, 0  # its time, and the count before it
        self.frame = 0  # of its first sample, once it is placed
        self._per_ns = fs / 1e9
        self._times, self._counts = array("q", [time]), array("q", [0])  # the anchors

    def add(self, time: int, count: int, fs: float, end_byte: int) -> None:
        if time > self._times[-1] and abs(self._count_at(time) - self.count) > _DRIFT:
            self._times.append(time)
            self._counts.append(self.count)
        self.last_record = time, self.count
        self.count += count
        self.next_time, self.end_byte = time + round(count * 1e9 / fs), end_byte

    def frame_at(self, time: int) -> float:
        k = bisect_right(self._times, time)
        if not 0 < k < len(self._times):
            return self.frame + self._count_at(time)
        share = (time - self._times[k - 1]) / (self._times[k] - self._times[k - 1])
        return self.frame + self._counts[k - 1] + share * (self._counts[k] - self._counts[k - 1])

    def _count_at(self, time: int) -> float:
        k = max(0, bisect_right(self._times, time) - 1)
        return self._counts[k] + (time - self._times[k]) * self._per_ns


def place(segments: Sequence[Segment]) -> float:
    """Set each one's frame, and return how many frames apart simultaneous ones get at worst."""
    guide, *others = sorted(segments, key=lambda segment: segment.time)
    skew = 0.0
    for segment in others:
        segment.frame = round(guide.frame_at(segment.time))
        if segment.time < guide.next_time and segment.source != guide.source:
            ending = min(segment.last_record[0], guide.last_record[0])
            for time in (segment.time, max(segment.time, ending)):
                skew = max(skew, abs(segment.frame_at(time) - guide.frame_at(time)))
        guide = max(guide, segment, key=lambda segment: segment.next_time)
    return skew
