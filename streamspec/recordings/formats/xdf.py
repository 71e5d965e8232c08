"""XDF, in which Lab Streaming Layer's recorder saves its streams, through pyxdf.

pyxdf puts the time stamps on the recorder's clock, across any resets of the sender's. The samples
go to a temporary file, and only their stamps are held.
"""

import io
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from streamspec.base.extras import require
from streamspec.numerics.linalg import Array
from streamspec.recordings.formats import xdf_chunks, xdf_timing
from streamspec.recordings.formats.amended import Amended
from streamspec.recordings.formats.logs import warnings_of
from streamspec.recordings.formats.xdf_chunks import Stream
from streamspec.recordings.recording import Channel, Recording, parsing
from streamspec.recordings.request import Request
from streamspec.recordings.tables.spool import Spool

_HARMLESS = ("clock-segments differ", "existing 'stream_id'")


def read(path: Path, request: Request) -> Recording:
    pyxdf = require("pyxdf", "xdf", "an XDF file")
    size = path.stat().st_size
    with path.open("rb") as file, parsing():
        streams, end = xdf_chunks.survey(file, size)
    offered = list(_offered({n: s for n, s in streams.items() if s.channels and s.count}))
    if not offered and end < size:
        raise ValueError("it is truncated or damaged")
    choice = request.choose([channel for _, _, channel in offered])
    if len(numbers := {offered[k][0] for k in choice.positions}) > 1:
        raise ValueError("--select names several streams, each on a clock of its own; choose one")
    stream, columns = streams[number := numbers.pop()], [offered[k][1] for k in choice.positions]
    notes, spool = [*choice.notes], Spool(len(columns))
    if end < size:
        notes.append(
            f"it is truncated or damaged after {end:,} of its {size:,} bytes, which are read"
        )
    elif not stream.is_closed:
        notes.append("the stream was never closed, so it may be truncated")

    def keep(values: Array, stamps: Array, header: Any, _: int) -> tuple[Array, Array, Any]:
        with np.errstate(invalid="ignore"):  # a signalling NaN
            spool.add(values[:, columns].astype(float))
        request.progress(spool.rows / stream.count)
        return np.empty((len(values), 0)), stamps, header

    with warnings_of("pyxdf") as said, io.BufferedReader(Amended(path, end, {})) as data, parsing():
        (loaded,), _ = pyxdf.load_xdf(data, number, on_chunk=keep, dejitter_timestamps=False)
    notes += [f"pyxdf warns: {w}" for w in said if not any(h in w for h in _HARMLESS)][:3]
    stamps = loaded["time_stamps"]
    spool.rows = min(spool.rows, len(stamps))  # pyxdf drops strays that follow the stream's end
    if resets := max(0, len(loaded["info"].get("clock_segments", ())) - 1):
        notes.append(f"the sender's clock was reset {resets} time{'s' * (resets > 1)}")
    timed = xdf_timing.recording(choice.channels, stamps, spool, stream.fs, request)
    return replace(timed, start=timed.start or stream.start, notes=[*notes, *timed.notes])


def _offered(streams: dict[int, Stream]) -> Iterator[tuple[int, int, Channel]]:
    """Each channel, after its stream's number and its own position there."""
    names = Counter(stream.name for stream in streams.values())
    for number, stream in streams.items():
        group = (
            stream.name if names[stream.name] == 1 and stream.name else f"{stream.name}#{number}"
        )
        for k, channel in enumerate(stream.channels):
            name = f"{group}/{channel.name}" if len(streams) > 1 else channel.name
            spare = "" if stream.fs else "no regular rate"
            yield number, k, Channel(name, channel.unit, stream.fs, group, channel.name, spare)
