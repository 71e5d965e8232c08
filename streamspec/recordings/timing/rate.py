"""A recording's rate, start and gaps, from its rows' times and whatever rate it states."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.recordings.recording import Channel, Piece, Recording
from streamspec.recordings.request import Request
from streamspec.recordings.timing import grid, units
from streamspec.recordings.timing.order import Uneven
from streamspec.recordings.timing.step import usual_step

Blocks = Callable[[], Iterator[Array]]

_DAYS = 2e4, 8e4  # a spreadsheet's: 1954 to 2119
_LOGGED = np.array([1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600])  # usual steps, in s
_UNITS = np.array([1e-9, 1e-6, 1e-3, 1, 60, 3600, 86400])
_SHORTEST_RAMP = 8
_AGREE = 0.02
_CLEAR = 4  # times the least gap that rough times show
_LONGEST = 2**50


@dataclass(frozen=True)
class Times:
    """`unit` is in seconds, or None if it is not known. A count has no unit to find."""

    name: str
    unit: float | None
    blocks: Blocks
    is_count: bool = False
    is_date: bool = False


@dataclass(frozen=True)
class Rows:
    """The values of some channels, in so many rows that have yet to be placed."""

    channels: Sequence[Channel]
    count: int
    blocks: Blocks


def rises(values: Array) -> bool:
    """Whether these could be times."""
    if len(values) < 3 or values.dtype.kind not in "iuf":
        return False
    steps = np.diff(values.astype(float))
    return bool(np.mean(steps >= 0) > 0.97 and np.sum(steps > 0) > 1 and values[-1] > values[0])


def is_ramp(values: Array) -> bool:
    """Whether these go one way in about even steps, as times do and signals do not."""
    if len(values) < _SHORTEST_RAMP or values.dtype.kind not in "iuf":
        return False
    steps = np.diff(values.astype(float))
    usual = np.median(steps)
    return bool(np.all(steps * usual > 0) and np.mean(np.abs(steps / usual - 1) < 0.5) > 0.7)


def recording(
    channels: Sequence[Channel],
    times: Times,
    rows: int,
    values: Blocks,
    request: Request,
    stated: float | None = None,
    count: Times | None = None,
) -> Recording:
    """A `count` of the rows, where there is one, shows the gaps that rough times cannot."""
    notes: list[str] = []
    known = request.fs or stated
    unit, start = _unit_and_start(times, known, notes)
    try:
        found = _fit(times, unit, known)
        if stated and not (unit or request.fs or times.is_count or abs(found.step - 1) < 1e-6):
            # The unit is the one that best bears out the stated rate, which is then checked.
            unit = float(_UNITS[np.abs(np.log(_UNITS * found.step * stated)).argmin()])
        measured = _rate(times, found, unit, known, notes)
        skips = found.skips
        notes += _remarks(times, found, unit, rows, known)
        if request.fs and (lost := sum(skips.values())) > rows:
            # A wrong unit would make the rates differ by some power of a thousand.
            thousands = math.log((measured or request.fs) / request.fs, 1000)
            if abs(thousands - round(thousands)) > 0.01 or lost > _LONGEST:
                raise Uneven("the times leave gaps that do not fit the rate")
        if found.least > 1 and count is not None and count is not times:
            # The count may wrap round in a long gap, or may only number the file's own rows.
            long = {row: skip for row, skip in skips.items() if skip > _CLEAR * found.least}
            skips = long | {
                row: skip
                for row, skip in _counted(count).items()
                if all(abs(row - other) > _CLEAR * found.least for other in long)
            }
        elif found.least > 1:
            least = math.ceil(2 * found.least)
            notes.append(f"{times.name!r} is rough, and may hide a gap of under {least} rows")
    except Uneven as error:
        if not known:
            raise ValueError(
                f"in {times.name!r}, {error}; give --fs to take the rows as evenly spaced"
            ) from None
        notes.append(f"in {times.name!r}, {error}, so the rows are taken as evenly spaced")
        measured, skips = None, _counted(count) if count else {}

    if measured and known and abs(measured / known - 1) > 1e-5:
        if not request.fs and abs(measured / known - 1) > _AGREE:
            raise ValueError(
                f"it states {known:g} Hz, but {times.name!r} gives {measured:.6g} Hz; "
                "settle it with --fs"
            )
        notes.append(f"the rate is taken as {known:g} Hz; {times.name!r} gives {measured:.6g} Hz")
    if repeated := sum(skip < 0 for skip in skips.values()):
        notes.append(f"left out {repeated:,} rows that repeat the time before them")
    if (length := rows + sum(skips.values())) > _LONGEST:
        raise ValueError(
            f"{times.name!r} leaps too far ahead at row {max(skips, key=skips.__getitem__) + 1:,}"
        )
    fs = request.rate(known or measured)
    return Recording(channels, fs, length, lambda: _placed(values(), skips), start, notes)


def _unit_and_start(
    times: Times, known: float | None, notes: list[str]
) -> tuple[float | None, float | None]:
    t = next(times.blocks()).astype(float)
    if times.is_count or times.is_date:
        return times.unit, float(t[0]) if times.is_date else None
    step = usual_step(t, max(min(len(t) // 4, 64), 1)) if len(t) > 1 else 0.0
    found = units.reading(t[0], step, times.unit, known)
    if found.unit and found.is_guess:
        counted = units.UNITS[found.unit] + " since 1970" * found.is_unix
        notes.append(f"{times.name!r} has no unit, and is taken as {counted}; --fs overrides that")
    return found.unit, float(t[0] * found.unit) if found.unit and found.is_unix else None


def _remarks(
    times: Times, found: grid.Grid, unit: float | None, rows: int, known: float | None
) -> list[str]:
    notes = []
    if found.backs:
        notes.append(
            f"{times.name!r} steps back a little at row {found.backs[0] + 1:,}"
            + f" and {len(found.backs) - 1:,} more" * (len(found.backs) > 1)
            + ", which is taken for a fault of its clock"
        )
    if not known and len(found.skips) > 3 and (lost := sum(found.skips.values())) > rows:
        fs = rows / (rows + lost) / found.step / (unit or 1.0)
        notes.append(
            f"by {times.name!r}, its rows are bursts with long gaps between; "
            f"if they were only stamped as they arrived, give --fs {fs:.4g}"
        )
    return notes


def _fit(times: Times, unit: float | None, fs: float | None) -> grid.Grid:
    expected = 1.0 if times.is_count else 1 / fs / (unit or 1.0) if fs else None
    return grid.fit(lambda: (block.astype(float) for block in times.blocks()), expected, unit)


def _counted(count: Times) -> dict[int, int]:
    try:
        return _fit(count, None, None).skips
    except Uneven:
        return {}


def _rate(
    times: Times, found: grid.Grid, unit: float | None, known: float | None, notes: list[str]
) -> float | None:
    if times.is_count or (unit is None and known):
        return None
    if unit is None:
        first = next(times.blocks())[0]
        if found.step > 0.99:
            fs = _simplest(found.step, found.error)
            raise ValueError(
                f"{times.name!r} rises by {1 / fs:g} a row, but has no unit; give --fs {fs:g} "
                f"if it is seconds (or for cycles a unit), or --fs {1e3 * fs:g} if milliseconds"
                + f", --fs {1e6 * fs:g} if microseconds" * (found.step > 20)
                + f", --fs {1e9 * fs:g} if nanoseconds" * (found.step > 2e4)
            )
        if _DAYS[0] < first < _DAYS[1] and np.abs(found.step * 86400 / _LOGGED - 1).min() < 1e-3:
            raise ValueError(
                f"{times.name!r} may be seconds or a spreadsheet's days; give "
                f"--fs {1 / found.step:.6g} if seconds, "
                f"or --fs {1 / found.step / 86400:.9g} if days"
            )
        notes.append(f"{times.name!r} has no unit, and is taken as seconds; --fs overrides that")
    fs = _simplest(found.step * (unit or 1.0), found.error * (unit or 1.0))
    if found.rounded and not known:
        notes.append(
            f"{times.name!r} is taken as {fs:g} Hz with rounded times; "
            "if rows are missing at even intervals, give the true rate with --fs"
        )
    return fs


def _simplest(step: float, error: float) -> float:
    """The rate. Where a short number fits it, or its step, within the error, that is meant."""
    tolerance = max(3 * error / step, 1e-7)
    for digits in range(1, 7):
        for fs in (float(f"{1 / step:.{digits}g}"), 1 / float(f"{step:.{digits}g}")):
            if abs(fs * step - 1) <= tolerance:
                return float(f"{fs:.15g}")
    return 1 / step


def _placed(blocks: Iterator[Array], skips: dict[int, int]) -> Iterator[Piece]:
    rows, first, shift = np.array(sorted(skips), int), 0, 0
    for block in blocks:
        start = 0
        for row in rows[slice(*np.searchsorted(rows, [first, first + len(block)]))].tolist():
            yield first + start + shift, block[start : row - first]
            start, shift = row - first + (skips[row] < 0), shift + skips[row]
        yield first + start + shift, block[start:]
        first += len(block)
