"""miniSEED 2 and 3, through pymseed. A channel is NaN in its own gaps."""

from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import numpy as np

from streamspec.base.extras import require
from streamspec.numerics.linalg import Array
from streamspec.recordings.formats.columns import side_by_side, skew_notes
from streamspec.recordings.formats.miniseed_timeline import Segment, place
from streamspec.recordings.recording import Channel, Piece, Recording, parsing
from streamspec.recordings.request import Request

_GATHERED = 2**14  # samples of one channel
# Some digitisers write the rate that they measured into each record, so its fifth digit varies.
_SAME_RATE = 1e-3
_NOTED_DRIFT = 1e-5


def read(path: Path, request: Request) -> Recording:
    pymseed = require("pymseed", "seismic", "a miniSEED file")
    with parsing():
        traces = _index(pymseed, path, request)
        keys = sorted(traces)
        codes = [pymseed.sourceid2nslc(source) for source, _ in keys]
    choice = request.choose(
        [
            Channel(".".join(code), "counts", key[1], group=".".join(code[:2]), label=code[3])
            for code, key in zip(codes, keys, strict=True)
        ]
    )
    stated = keys[choice.positions[0]][1]
    chosen = [sorted(traces[keys[k]], key=lambda s: s.time) for k in choice.positions]
    every = [segment for segments in chosen for segment in segments]
    notes = skew_notes(place(every))
    origin = max((segments[0] for segments in chosen), key=lambda s: s.time)
    length = min(max(s.frame + s.count for s in segments) for segments in chosen) - origin.frame
    if length <= 0:
        raise ValueError("the channels were not recorded at the same time; pick with --select")

    def values(segments: list[Segment]) -> Iterator[Piece]:
        for segment in segments:
            index = segment.frame - origin.frame
            for samples in _samples(pymseed, path, segment):
                yield index, samples
                index += len(samples)

    def pieces() -> Iterator[Piece]:
        with parsing():
            yield from side_by_side([values(segments) for segments in chosen], length)

    longest, fs = max(every, key=lambda s: s.count), request.rate(stated)
    time, counted = longest.last_record
    timed = (time - longest.time) * stated / 1e9
    if timed and abs(timed - counted) > max(0.5, _NOTED_DRIFT * timed):
        measured = stated * counted / timed
        notes.append(f"the rate is taken as {fs:.7g} Hz; its times give {measured:.7g} Hz")
    return Recording(choice.channels, fs, length, pieces, origin.time / 1e9, notes)


def _index(
    pymseed: ModuleType, path: Path, request: Request
) -> dict[tuple[str, float], list[Segment]]:
    """Each channel's segments, by its source and its rate."""
    traces: dict[tuple[str, float], list[Segment]] = {}
    rates: list[float] = []
    last: dict[str, Segment] = {}
    end, size = 0, path.stat().st_size
    with pymseed.MS3Record.from_file(path) as records:
        for record in records:
            first, end = end, end + record.reclen
            source, fs, time = record.sourceid, record.samprate, record.starttime
            if not (fs > 0 and record.samplecnt > 0 and record.encoding):  # a log, or an event
                continue
            if not (rate := next((r for r in rates if abs(fs / r - 1) < _SAME_RATE), None)):
                rates.append(rate := fs)
            segments, segment = traces.setdefault((source, rate), []), last.get(source)
            follows = segment and abs(time - segment.next_time) < 0.5e9 / fs
            if not (segment and follows and segments and segments[-1] is segment):
                segments.append(segment := Segment(source, time, fs, first))
            segment.add(time, record.samplecnt, fs, end)
            last[source] = segment
            request.progress(end / size)
    return traces


def _samples(pymseed: ModuleType, path: Path, segment: Segment) -> Iterator[Array]:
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
