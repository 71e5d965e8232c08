"""The own samples of columns that are held between them, as when sensors take turns at the rows.

Taken row by row, such a column is a staircase, whose spectrum has an image of each true peak on
either side of its own rate.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.recordings import timing
from streamspec.recordings.recording import Recording
from streamspec.recordings.request import Request
from streamspec.recordings.tables.cycles import Cycle
from streamspec.recordings.tables.spool import Spool

_AGREE = 0.1  # the share by which the rate that the user gives may differ from their own


def own_samples(
    cycles: Sequence[Cycle],
    times: timing.Times | None,
    rows: timing.Rows,
    request: Request,
    stated: float | None,
    notes: list[str],
) -> Recording | None:
    """None if the rows must serve as the frames. `notes` then says which columns are held."""
    if not any(cycles):
        return None
    first, slowest = cycles[0], max(cycles, key=lambda cycle: cycle.period)
    if all(cycle.keeps_pace_with(first) for cycle in cycles):
        if (times is None or times.is_count) and stated:
            times = _by_row(rows, stated)
        if times and not times.is_count and (found := _thinned(cycles, times, rows, request)):
            return found
    name = rows.channels[list(cycles).index(slowest)].name
    notes.append(
        f"{name!r} is new only every {slowest.period:.3g} rows"
        + ", which gives it false peaks above half of its own rate" * (not slowest.is_blank)
    )
    return None


def _by_row(rows: timing.Rows, fs: float) -> timing.Times:
    def blocks() -> Iterator[Array]:
        done = 0
        for block in rows.blocks():
            yield np.arange(done, done := done + len(block)) / fs

    return timing.Times("its rows", 1.0, blocks)


def _thinned(
    cycles: Sequence[Cycle], times: timing.Times, rows: timing.Rows, request: Request
) -> Recording | None:
    opening, t = next(rows.blocks()), next(times.blocks())
    new = np.column_stack([cycle.is_new(v) for cycle, v in zip(cycles, opening.T, strict=True)])
    leader = int(new.sum(axis=0).argmax())
    period, ticks = cycles[leader].period, np.flatnonzero(new[:, leader])
    step = np.median(np.diff(t[1 + ticks])) if len(ticks) > 2 else 0
    if not step > 0 or (request.fs and not _is_their_rate(request.fs, step, times.unit)):
        return None
    # A frame is read where each channel has most often had just one new value since the last.
    totals, delays = np.cumsum(new, axis=0), range(0, int(period + 0.5), int(period / 16 + 1))
    seen = [np.diff(totals[np.minimum(ticks + delay, len(new) - 1)], axis=0) for delay in delays]
    delay = delays[int(np.argmin([np.sum(counts != 1) for counts in seen]))]
    spool, changes = Spool(1 + len(cycles)), np.zeros(len(cycles))
    for frames, counts in _frames(cycles, leader, delay, times, rows):
        spool.add(frames)
        changes += counts
    if changes.max() > 1.1 * spool.rows + 2:  # only its first rows were held
        return None
    own = replace(times, blocks=lambda: (block[:, 0] for block in spool.blocks()))
    found = timing.recording(
        rows.channels, own, spool.rows, lambda: (block[:, 1:] for block in spool.blocks()), request
    )
    note = f"its values are new only every {period:.3g} rows, so only those are read"
    if np.mean(new[ticks].all(axis=1)) < 0.5 < np.mean(new.any(axis=1)) * period / 3:
        note += "; the channels take turns, which shifts the phases between them"
    return replace(found, notes=[note, *found.notes])


def _is_their_rate(fs: float, step: float, unit: float | None) -> bool:
    return any(abs(fs * step * u - 1) < _AGREE for u in ([unit] if unit else [1, 1e-3, 1e-6, 1e-9]))


def _frames(
    cycles: Sequence[Cycle], leader: int, delay: int, times: timing.Times, rows: timing.Rows
) -> Iterator[tuple[Array, Array]]:
    """Rows of a time and its values; and how many new values each channel had meanwhile."""
    period, reach = cycles[leader].period, int(1.5 * cycles[leader].period) + 1
    kept, last = np.empty((0, 1 + len(cycles))), None  # `last` is the row of the last frame
    for t, block in zip(times.blocks(), rows.blocks(), strict=True):
        known, kept = max(len(kept), 1), np.vstack([kept, np.column_stack([t, block])])
        new = [cycle.is_new(v) for cycle, v in zip(cycles, kept.T[1:], strict=True)]
        ticks = 1 + np.flatnonzero(new[leader][: max(len(kept) - 1 - delay, 0)])
        if last is None:  # before its first sample, a column may hold a stand-in
            ticks = ticks[ticks + delay > min(max(int(flags.argmax()) for flags in new), 2 * reach)]
        else:
            ticks = np.append(last, ticks[ticks > last])
        if len(ticks) and (idle := (len(kept) - ticks[-1]) // period - 3) > 0:
            ticks = np.append(ticks, ticks[-1] + round(idle * period))
        ticks = _with_repeats(ticks, period)[last is not None :]
        values = kept[ticks + delay]
        for k in (1 + k for k, cycle in enumerate(cycles) if cycle.is_blank):
            latest = np.maximum.accumulate(np.arange(len(kept)) * np.isfinite(kept[:, k]))
            source = latest[ticks + delay]
            values[:, k] = np.where(ticks + delay - source < reach, kept[source, k], np.nan)
        values[:, 0] = kept[ticks, 0]
        yield values, np.array([flags[known - 1 :].sum() for flags in new])
        last = ticks[-1] if len(ticks) else last
        start = max((len(kept) if last is None else last) - 2 * reach, 0)
        kept, last = kept[start:], last and last - start


def _with_repeats(ticks: Array, period: float) -> Array:
    """A sample that equals the one before it shows only as a longer wait."""
    waits = np.diff(ticks) / period
    numbers = np.cumsum([0, *np.where(waits > 1.75, np.rint(waits), 1)])
    if len(ticks) < 2:
        return ticks
    return np.asarray(np.rint(np.interp(np.arange(numbers[-1] + 1), numbers, ticks)), int)
