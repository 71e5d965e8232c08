"""miniSEED 2 and 3, through pymseed. A channel is NaN in its own gaps."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

import numpy as np

from streamspec.base.extras import require
from streamspec.numerics.linalg import Array
from streamspec.recordings.recording import Channel, Piece, Recording, parsing
from streamspec.recordings.request import Request

_GATHERED = 2**14  # samples of one channel
_RATE_DIGITS = 4  # some digitisers write the rate that they measured into each record


@dataclass
class _Segment:
    """Records of one channel that follow one another. Times are in nanoseconds."""

    source: str
    time: int
    next_time: int
    count: int
    first_byte: int
    end_byte: int


def read(path: Path, request: Request) -> Recording:
    pymseed = require("pymseed", "seismic", "a miniSEED file")
    with parsing():
        traces, rates = _index(pymseed, path, request)
        keys = sorted(traces)
        codes = [pymseed.sourceid2nslc(source) for source, _ in keys]
    choice = request.choose(
        [
            Channel(".".join(code), "counts", key[1], group=".".join(code[:2]), label=code[3])
            for code, key in zip(codes, keys, strict=True)
        ]
    )
    stated = rates[keys[choice.positions[0]]]
    chosen = [sorted(traces[keys[k]], key=lambda s: s.time) for k in choice.positions]
    origin = max(segments[0].time for segments in chosen)

    def place(segment: _Segment) -> float:
        return (segment.time - origin) * stated / 1e9

    length = min(max(round(place(s)) + s.count for s in segments) for segments in chosen)
    if length <= 0:
        raise ValueError("the channels were not recorded at the same time; pick with --select")

    def values(segments: list[_Segment]) -> Iterator[Piece]:
        for segment in segments:
            index = round(place(segment))
            for samples in _samples(pymseed, path, segment):
                yield index, samples
                index += len(samples)

    def pieces() -> Iterator[Piece]:
        with parsing():
            yield from _side_by_side([values(segments) for segments in chosen], length)

    skew = max(abs(place(s[0]) - round(place(s[0]))) for s in chosen)
    notes = [f"the channels are sampled up to {skew:.2f} frames apart, which tilts their phase"]
    fs = request.rate(stated)
    return Recording(choice.channels, fs, length, pieces, origin / 1e9, notes * (skew > 0.05))


def _index(
    pymseed: ModuleType, path: Path, request: Request
) -> tuple[dict[tuple[str, float], list[_Segment]], dict[tuple[str, float], float]]:
    """Each channel's segments and its exact rate, by its source and its rounded rate."""
    traces: dict[tuple[str, float], list[_Segment]] = {}
    rates: dict[tuple[str, float], float] = {}
    last: dict[str, _Segment] = {}
    end, size = 0, path.stat().st_size
    with pymseed.MS3Record.from_file(path) as records:
        for record in records:
            first, end = end, end + record.reclen
            source, fs, time = record.sourceid, record.samprate, record.starttime
            if not (fs > 0 and record.samplecnt > 0 and record.encoding):  # a log, or an event
                continue
            key = source, float(f"{fs:.{_RATE_DIGITS}g}")
            rates.setdefault(key, fs)
            segments, segment = traces.setdefault(key, []), last.get(source)
            follows = segment and abs(time - segment.next_time) < 0.5e9 / fs
            if not (segment and follows and segments and segments[-1] is segment):
                segments.append(segment := _Segment(source, time, time, 0, first, first))
            segment.count += record.samplecnt
            segment.next_time, segment.end_byte = time + round(record.samplecnt * 1e9 / fs), end
            last[source] = segment
            request.progress(end / size)
    return traces, rates


def _samples(pymseed: ModuleType, path: Path, segment: _Segment) -> Iterator[Array]:
    gathered: list[Array] = []
    count = 0
    with pymseed.MS3Record.from_file(
        path,
        start_byte_offset=segment.first_byte,
        end_byte_offset=segment.end_byte - 1,
        sourceid=segment.source,
        unpack_data=True,
    ) as records:
        for record in records:
            if record.samprate > 0 and record.encoding:
                gathered.append(record.np_datasamples.astype(np.float64))
                if (count := count + len(gathered[-1])) >= _GATHERED:
                    yield np.concatenate(gathered)
                    gathered, count = [], 0
    if gathered:
        yield np.concatenate(gathered)


def _side_by_side(channels: list[Iterator[Piece]], length: int) -> Iterator[Piece]:
    """Frames from 0 on, out of each channel's own pieces. Where those overlap, the first counts."""
    held: list[Piece] = [(0, np.empty(0))] * len(channels)
    start = 0
    while start < length:
        for k, pieces in enumerate(channels):
            while held[k][0] + len(held[k][1]) <= start:
                held[k] = next(pieces, (length, np.empty(0)))
        stop = min(length, *(index if index > start else index + len(v) for index, v in held))
        if any(index <= start for index, _ in held):
            absent = np.full(stop - start, np.nan)
            columns = [v[start - i : stop - i] if i <= start else absent for i, v in held]
            yield start, np.column_stack(columns)
        start = stop
