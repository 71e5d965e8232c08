"""A USRP's overflows. GNU Radio's count of items runs on across one, and only the time jumps."""

from collections.abc import Iterator
from dataclasses import replace

from streamspec.base.samples import Samples
from streamspec_services.feeds.gnuradio import TimeTag

_LONGEST = 3600.0  # seconds; a longer jump is a clock that was set
_SAME_RATE = 0.01  # a USRP takes the nearest rate that its clock divides into


class Overflows:
    """Moves each block's index on by the frames that the `rx_time` tags so far show lost."""

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._latest: TimeTag | None = None
        self._next: int | None = None  # in GNU Radio's count
        self._lost = 0

    def split(self, block: Samples, tags: list[TimeTag]) -> Iterator[Samples]:
        if (first := block.index) is None:
            yield block
            return
        if self._next is not None and first < self._next:  # the flowgraph has started again
            self._latest, self._next, self._lost = None, None, 0
        is_first, self._next = self._next is None, first + len(block.samples)
        start = 0
        for tag in sorted(tags, key=lambda tag: tag.item):
            if not 0 <= (at := tag.item - first) < len(block.samples):
                continue
            lost, self._latest = 0 if is_first and not at else self._lost_before(tag), tag
            if lost == 0:
                continue
            if at > start:
                yield self._part(block, first, start, at)
                block = replace(block, broken=False)
            start, self._lost = at, self._lost + (lost or 1)
            block = replace(block, is_seam=lost is None)
        yield self._part(block, first, start, len(block.samples))

    def _part(self, block: Samples, first: int, start: int, stop: int) -> Samples:
        return replace(block, samples=block.samples[start:stop], index=first + start + self._lost)

    def _lost_before(self, tag: TimeTag) -> int | None:
        """None if that cannot be told. A retuning is tagged too, and loses nothing."""
        if (latest := self._latest) is None:
            return None
        seconds = (tag.seconds - latest.seconds) + (tag.fraction - latest.fraction)
        rate = self._true_rate(latest.rate)
        lost = seconds * rate - (tag.item - latest.item)
        if not -1 < lost < _LONGEST * rate:
            return None
        return round(lost) if lost >= 1 else 0  # decimation rounds a tag's place

    def _true_rate(self, stated: float) -> float:
        """Over hours, the small error of a rate as it was asked for would pass for a gap."""
        if not 0.5 < (ratio := stated / self._fs) < 2**32:
            return self._fs
        rate = stated / round(ratio)  # the flowgraph may decimate
        return rate if abs(rate / self._fs - 1) < _SAME_RATE else self._fs
