"""PhysioNet's WFDB, through wfdb: a .hea with its files of samples, or with its segments."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np

from streamspec.base.extras import require
from streamspec.recordings.formats import wfdb_header
from streamspec.recordings.formats.wfdb_header import Segment
from streamspec.recordings.recording import Channel, Piece, Recording, parsing, spans
from streamspec.recordings.request import Request

_DIFFERENCES = "8"  # the format that stores each sample less the one before


def read(path: Path, request: Request) -> Recording:
    wfdb = require("wfdb", "wfdb", "a WFDB record")
    whole = wfdb_header.load(wfdb, path.with_suffix(".hea"))
    segments = [(0, whole)]
    if is_joined := hasattr(whole.header, "seg_name"):
        segments = list(_segments(wfdb, path, whole.header))
    if not segments:
        raise ValueError("it holds no samples")
    # A first segment of no length lists the signals, of which each later one may have only some.
    layout = segments[0][1]
    is_variable = is_joined and not whole.header.seg_len[0]
    segments = segments[is_variable:]
    choice = request.choose(layout.channels)
    wanted = [layout.channels[k] for k in choice.positions]
    per_frame = layout.header.samps_per_frame[choice.positions[0]] or 1
    sources = [_sources(s, wanted) if is_variable else choice.positions for _, s in segments]
    channels, notes = list(choice.channels), list[str]()
    for k, channel in enumerate(channels):
        held = [
            s.channels[p]
            for (_, s), ps in zip(segments, sources, strict=True)
            if (p := ps[k]) is not None
        ]
        if len({(c.unit, c.fs) for c in held}) > 1 or (held and held[0].fs != channel.fs):
            raise ValueError(f"{channel.name!r} changes its unit or rate; give one segment's .hea")
        channels[k] = replace(channel, unit=held[0].unit) if held else channel

    def pieces() -> Iterator[Piece]:
        with parsing():
            for (first, segment), positions in zip(segments, sources, strict=True):
                for index, frames in _frames(wfdb, segment, positions, per_frame):
                    yield first * per_frame + index, frames

    if any(channel.unit == wfdb_header.UNCALIBRATED for channel in channels):
        notes.append("a signal with no gain is divided by 200, as WFDB does")
    length = sum(whole.header.seg_len) if is_joined else whole.length
    moment = whole.header.base_datetime
    start = moment.replace(tzinfo=UTC).timestamp() if moment else None
    return Recording(
        channels, request.rate(channels[0].fs), length * per_frame, pieces, start, notes
    )


def _segments(wfdb: Any, path: Path, header: Any) -> Iterator[tuple[int, Segment]]:
    """Each with its first frame. One that is named `~` is a gap."""
    first = 0
    for name, length in zip(header.seg_name, header.seg_len, strict=True):
        if name != "~":
            segment = wfdb_header.load(wfdb, path.with_name(name + ".hea"), is_layout=not length)
            if hasattr(segment.header, "seg_name") or segment.length != length:
                raise ValueError(f"its segment {name!r} is not as long as it claims")
            yield first, segment
        first += length


def _sources(segment: Segment, wanted: list[Channel]) -> list[int | None]:
    names = [channel.name for channel in segment.channels]
    return [names.index(c.name) if c.name in names else None for c in wanted]


def _frames(
    wfdb: Any, segment: Segment, positions: Sequence[int | None], per_frame: int
) -> Iterator[Piece]:
    header, present = segment.header, [p for p in positions if p is not None]
    bounds = spans(segment.length, sum(count or 1 for count in header.samps_per_frame))
    last: dict[int, float] = {}
    # wfdb reads part of a record only if its header states the length.
    for start, stop in (bounds if header.sig_len else [(0, None)]) if present else ():
        lead = min(start, 1)  # wfdb sums differences from the start of each part, so parts overlap
        part = wfdb.rdrecord(segment.name, start - lead, stop, present, smooth_frames=False)
        signals = dict(zip(present, part.e_p_signal, strict=True))
        for p, values in signals.items():
            if lead and header.fmt[p] == _DIFFERENCES:
                values += last[p] - values[per_frame - 1]
            last[p] = values[-1]
        absent = np.full(len(part.e_p_signal[0]), np.nan)
        frames = np.column_stack([absent if p is None else signals[p] for p in positions])
        yield start * per_frame, frames[lead * per_frame :]
