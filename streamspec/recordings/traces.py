"""Stretches of single channels, each with its own start, joined as one recording."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.recordings.recording import Channel, Piece, Recording, spans
from streamspec.recordings.request import Request

_APART = 0.1  # of a step, past which channels are not sampled together


@dataclass(frozen=True)
class Trace:
    channel: Channel
    start: float | None  # Unix seconds
    length: int
    values: Callable[[int, int], Array]  # from one of its samples up to another


def joined(traces: Sequence[Trace], request: Request) -> Recording:
    """A channel is NaN wherever it has no trace."""
    offered = list(dict.fromkeys(trace.channel for trace in traces))
    choice = request.choose(offered)
    columns = {offered[position]: k for k, position in enumerate(choice.positions)}
    traces, notes = [trace for trace in traces if trace.channel in columns], choice.notes
    stated, starts = choice.channels[0].fs, [trace.start or 0.0 for trace in traces]
    fs, start = request.rate(stated), None if traces[0].start is None else min(starts)
    offsets = (np.array(starts) - min(starts)) * (stated or fs)
    if np.abs(offsets - np.rint(offsets)).max() > _APART:
        notes.append(
            "its traces are not sampled at the same moments, and are joined at the nearest"
        )
    firsts = np.rint(offsets).astype(np.int64)
    ends = firsts + [trace.length for trace in traces]

    def block(low: int, high: int) -> Array:
        frames = np.full((high - low, len(columns)), np.nan)
        for k in np.flatnonzero((firsts < high) & (ends > low)).tolist():
            first, end = max(firsts[k], low), min(ends[k], high)
            values = traces[k].values(first - firsts[k], end - firsts[k])
            frames[first - low : end - low, columns[traces[k].channel]] = values
        return frames

    def pieces() -> Iterator[Piece]:
        done = 0
        for k in np.argsort(firsts).tolist():
            base = max(done, int(firsts[k]))
            for low, high in spans(int(ends[k]) - base, len(columns)):
                done = base + high
                yield base + low, block(base + low, done)

    return Recording(choice.channels, fs, int(ends.max()), pieces, start, notes)
