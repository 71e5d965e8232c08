"""Frames out of channels that a file stores apart, each with its own start and gaps."""

from collections.abc import Iterator

import numpy as np

from streamspec.recordings.recording import Piece

_NOTED_SKEW = 0.05  # frames, which is 9 degrees at the Nyquist frequency


def skew_notes(skew: float) -> list[str]:
    """For channels whose samples lie up to this many frames apart."""
    note = f"the channels are sampled up to {skew:.2f} frames apart, which tilts their phase"
    return [note] if skew > _NOTED_SKEW else []


def side_by_side(channels: list[Iterator[Piece]], length: int) -> Iterator[Piece]:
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
