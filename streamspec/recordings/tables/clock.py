"""A table's parsed time columns, as one rising sequence."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.recordings import timing
from streamspec.recordings.request import Request
from streamspec.recordings.tables import dates, parts, roles, zones
from streamspec.recordings.tables.dates import DAY, unpacked
from streamspec.recordings.tables.layout import Column
from streamspec.recordings.tables.spool import Spool


def times(
    role: roles.Roles, spool: Spool, preamble: Sequence[str], notes: list[str], request: Request
) -> timing.Times | None:
    """Its columns come first in the spool, which is turned round if its newest row is first.

    None if they cannot be read, and the user has given the rate.
    """
    column = role.time[-1]
    is_one_number = column.is_numeric and not role.parts
    try:
        found = _numbers(column, spool) if is_one_number else _dates(role, spool, notes)
    except ValueError as error:
        if not request.fs:
            raise ValueError(f"{error}; give --fs to take the rows as evenly spaced") from None
        notes.append(f"{error}, so the rows are taken as evenly spaced")
        return None
    if not found.is_date or any(map(dates.has_zone, column.cells[:9])):
        return found
    labels = [c.heading.label + " " + c.heading.unit for c in role.time]
    ahead, local = zones.offset(labels, preamble, float(next(found.blocks())[0])), found.blocks
    return replace(found, blocks=lambda: (block - ahead for block in local()))


def _numbers(column: Column, spool: Spool) -> timing.Times:
    _turn(spool, lambda block: block[:, 0])
    unit, name = timing.seconds_in(column.heading.full), column.name
    if unit is None and (packed := _packed(name, spool)):
        return packed
    if unit is None and "date" in name.lower() and 2e4 < next(spool.blocks())[0, 0] < 8e4:
        return _spreadsheet_days(name, spool)
    return timing.Times(name, unit, lambda: (block[:, 0] for block in spool.blocks()))


def _dates(role: roles.Roles, spool: Spool, notes: list[str]) -> timing.Times:
    columns, column = role.time, role.time[-1]
    name = ", ".join(c.name for c in columns) if role.parts else column.name

    def reading(order: int) -> Callable[[Array], Array]:
        if role.parts:
            return lambda block: parts.seconds(role.parts, block, order)
        return lambda block: block[:, order : 2 * len(columns) : 2].sum(axis=1)

    if len(columns) == 1 and column.kind == "clock":
        _turn(spool, reading(0))
        if all(re.fullmatch(r"\s*\d+:\d\d\s*", cell) for cell in column.cells[:9]):
            notes.append(f"{name!r} is taken as hours and minutes; if it is not, give --fs")
        return timing.Times(name, 1.0, lambda: _unwrapped(map(reading(0), spool.blocks()), _day))
    leaps = [_longest_step(map(reading(order), spool.blocks())) for order in (0, 1)]
    if np.isinf(leaps).all():
        mixed = "the day first in some dates, and the month in others"
        raise ValueError(f"{name!r} has {'a part missing in some rows' if role.parts else mixed}")
    # With the wrong order, the next day is a month away.
    seconds = reading(int(leaps[1] < leaps[0] - 1e-3))
    _turn(spool, seconds)
    opening = next(spool.blocks())[:1]
    certain = abs(leaps[0] - leaps[1]) > 1e-3 or reading(0)(opening) == reading(1)(opening)
    if not certain:
        notes.append(f"{name!r} may have the day or the month first, so the start is not known")
    origin = 0.0 if certain else seconds(opening)[0]
    return timing.Times(
        name, 1.0, lambda: (seconds(b) - origin for b in spool.blocks()), is_date=bool(certain)
    )


def counts(column: Column, spool: Spool, position: int) -> timing.Times:
    """A count may wrap round, as a byte does."""

    def values() -> Iterator[Array]:
        return (block[:, position] for block in spool.blocks())

    low, high = min(map(np.min, values())), max(map(np.max, values()))
    period = high - low + 1

    def turn(steps: Array) -> Array:
        wraps: Array = np.where(steps < -period / 2, period, 0)
        return wraps

    return timing.Times(column.name, None, lambda: _unwrapped(values(), turn), True)


def _packed(name: str, spool: Spool) -> timing.Times | None:
    """Digits that spell a date or a time of day leap at each month's or minute's end."""
    opening = next(spool.blocks())[:, 0]
    digits = len(f"{opening[0] // 1:.0f}")
    is_date = digits in (8, 12, 14) and 17 <= opening[0] // 10 ** (digits - 2) <= 21
    if not (is_date or (digits <= 6 and np.any(np.diff(opening) > 40))):
        return None

    def seconds() -> Iterator[Array]:
        return (unpacked(block[:, 0], digits) for block in spool.blocks())

    plain, spelt = np.diff(opening), np.diff(next(seconds()))
    if any(np.isnan(block).any() for block in seconds()) or len(plain) < 2:
        return None
    if not is_date and (
        np.median(plain) >= 40 or np.any(spelt[plain > 40] > 10 * np.median(plain))
    ):
        return None
    return timing.Times(name, 1.0, lambda: _unwrapped(seconds(), _day), is_date=is_date)


def _spreadsheet_days(name: str, spool: Spool) -> timing.Times:
    """Days since the end of 1899."""
    unix = 25569
    return timing.Times(
        name, 1.0, lambda: ((b[:, 0] - unix) * DAY for b in spool.blocks()), is_date=True
    )


def _day(steps: Array) -> Array:
    """A time of day starts again at midnight, and minutes and seconds do on the hour."""
    hourly = np.abs(steps + 3600) < 60
    return np.where(steps < -DAY / 2, DAY, np.where(hourly, 3600, 0))


def _unwrapped(blocks: Iterator[Array], turn: Callable[[Array], Array]) -> Iterator[Array]:
    last, added = None, 0.0
    for block in blocks:
        turns = added + np.cumsum(turn(np.diff(block, prepend=block[0] if last is None else last)))
        last, added = block[-1], turns[-1]
        yield block + turns


def _longest_step(blocks: Iterator[Array]) -> float:
    longest, last = 0.0, np.empty(0)
    for block in blocks:
        if np.isnan(block).any():
            return np.inf
        longest = max(longest, np.abs(np.diff(np.append(last, block))).max(initial=0))
        last = block[-1:]
    return longest


def _turn(spool: Spool, times: Callable[[Array], Array]) -> None:
    spool.reversed = timing.rises(times(next(spool.blocks()))[::-1])
