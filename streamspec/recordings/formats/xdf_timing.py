"""An XDF stream's rate and gaps. Its nominal rate is only what its sender hoped for."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.recordings import timing
from streamspec.recordings.recording import Channel, Piece, Recording, spans
from streamspec.recordings.request import Request
from streamspec.recordings.tables.spool import Spool

_AGREE, _NOTED = 0.02, 1e-4  # between the nominal rate and the measured one
_BREAK = 1.0, 20  # a pause of so many seconds and so many frames is no jitter
_FEW = 1e-3  # of the steps
_LONGEST = 2**50  # frames


def recording(
    channels: Sequence[Channel],
    stamps: Array,
    spool: Spool,
    nominal: float | None,
    request: Request,
) -> Recording:
    times = timing.Times(
        "time_stamps", 1.0, lambda: (stamps[a:b] for a, b in spans(len(stamps), 1))
    )
    if not nominal:
        return timing.recording(channels, times, spool.rows, spool.blocks, request)
    # A sender may stamp a batch as it arrives, and count on from there. A late batch then looks
    # like a loss, but the next one starts too soon.
    steps, timed = np.diff(stamps), None
    if len(steps) and np.mean(steps < 0.5 * np.median(steps)) < _FEW:
        with contextlib.suppress(ValueError):
            timed = timing.recording(channels, times, spool.rows, spool.blocks, Request())
    # Samples that are stamped in bursts look like a fast rate with many gaps.
    if timed is None or (timed.fs > 2 * nominal and timed.length > 2 * len(stamps)):
        timed = _between_breaks(channels, stamps, spool, nominal)
    measured, notes = timed.fs, [*timed.notes]
    fs = request.fs or (nominal if abs(measured / nominal - 1) <= _AGREE else measured)
    if abs(measured / fs - 1) > _NOTED:
        notes.append(f"the rate is taken as {fs:g} Hz; its stamps give {measured:.6g} Hz")
    elif not request.fs and fs != nominal:
        notes.append(
            f"its nominal rate is {nominal:g} Hz, but its stamps give {fs:.6g} Hz, which is used; "
            f"if samples were lost, give --fs {nominal:g}"
        )
    return replace(timed, fs=fs, notes=notes)


def _between_breaks(
    channels: Sequence[Channel], stamps: Array, spool: Spool, nominal: float
) -> Recording:
    """For stamps that are too rough to show more than the long pauses."""
    steps, least = np.diff(stamps), max(_BREAK[0], _BREAK[1] / nominal)
    breaks = 1 + np.flatnonzero(~(np.abs(steps) < least))
    runs = list(pairwise([0, *breaks.tolist(), len(stamps)]))
    seconds = float(sum(stamps[stop - 1] - stamps[start] for start, stop in runs))
    fs = (len(stamps) - len(runs)) / seconds if seconds > least else nominal
    lost = np.clip(np.nan_to_num(np.rint(steps[breaks - 1] * fs) - 1), 1, _LONGEST)
    shifts = [0, *map(int, np.cumsum(lost))]
    if shifts[-1] >= _LONGEST:
        raise ValueError("its time stamps leap too far ahead")

    def pieces() -> Iterator[Piece]:
        for (first, end), shift in zip(runs, shifts, strict=True):
            for start, stop in spans(end - first, len(channels)):
                yield first + start + shift, spool.between(first + start, first + stop)

    note = f"its stamps are irregular, so only a pause of over {least:g} s is taken as a gap"
    return Recording(channels, fs, len(stamps) + shifts[-1], pieces, notes=[note])
