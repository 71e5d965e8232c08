"""A recording out of a file's named arrays.

The rate is an attribute or a scalar with a telling name, or comes from a vector of times.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.recordings import timing
from streamspec.recordings.formats.scalars import Scalars
from streamspec.recordings.formats.stated import unix_time
from streamspec.recordings.formats.variables import Variable, nearest
from streamspec.recordings.recording import Channel, Piece, Recording, parsing, spans
from streamspec.recordings.request import Request, unnamed

_SHORTEST = 16
_PROBE = 4096  # rows that show whether a column holds times


def recording(
    variables: Sequence[Variable], request: Request, notes: Sequence[str] = ()
) -> Recording:
    """`notes` say what the file holds besides."""
    with parsing():
        long = [v for v in variables if v.length >= _SHORTEST]
        clocks = [v for v in long if _is_clock(v)]
        signals = [v for v in long if not _is_dated(v) and all(v is not c for c in clocks)]
        scalars = Scalars(variables)
        signals = [scalars.rated(_along_time(v, clocks)) for v in signals]
    if not signals:
        raise ValueError("; ".join(["it holds no signal", *notes]))
    unnamed(sum(v.width for v in signals))
    with parsing():
        led = {v.name for v in signals if v.width > 1 and timing.is_ramp(_opening(v))}
    columns = [(v, k) for v in signals for k in range(v.name in led, v.width)]
    choice = request.choose([_channel(v, k) for v, k in columns])
    chosen = [columns[k] for k in choice.positions]
    needed, first = {v.name: v for v, _ in chosen}, chosen[0][0]
    if len({v.length for v in needed.values()}) > 1:
        raise ValueError("--select names variables of different lengths")
    notes = [*notes, *choice.notes, *dict.fromkeys(n for v in needed.values() for n in v.notes)]
    if len({v.start for v in needed.values()} - {None}) > 1:
        notes.append("the chosen arrays start at different times, but are laid side by side")
    notes += () if request.fs else first.rate_notes
    start = first.start or scalars.start(first)
    bounds = list(spans(first.length, sum(v.width for v in needed.values())))

    def pieces() -> Iterator[Piece]:
        with parsing():
            for start, stop in bounds:
                blocks = {name: v.rows(start, stop) for name, v in needed.items()}
                yield start, np.column_stack([blocks[v.name][:, k] for v, k in chosen])

    clocks = nearest(first, [v for v in clocks if v.length == first.length])
    if first.name not in led and len(clocks) != 1:
        fs = request.rate(first.fs, scalars.hint(first))
        return Recording(choice.channels, fs, first.length, pieces, start, notes)
    clock = first if first.name in led else clocks[0]
    name = clock.name + "[0]" * (clock is first)
    unit, epoch = _time_unit(clock) if clock is not first else (None, None)

    def stamps() -> Iterator[Array]:
        with parsing():
            yield from (clock.rows(*bound)[:, 0] for bound in bounds)

    times = timing.Times(name, unit, stamps)
    timed = timing.recording(
        choice.channels,
        times,
        first.length,
        lambda: (rows for _, rows in pieces()),
        request,
        first.fs,
    )
    if epoch is not None:
        timed = replace(timed, start=epoch + float(_opening(clock)[0]) * (unit or 1.0))
    notes = [f"{name!r} is taken as the time", *notes, *timed.notes]
    return replace(timed, start=timed.start or start, notes=notes)


def _channel(variable: Variable, column: int) -> Channel:
    name, label = variable.name + f"[{column}]" * (variable.width > 1), variable.path[-1]
    if variable.labels:
        name, label = variable.labels[column], name
    return Channel(name, variable.unit, variable.fs, variable.group, label, variable.spare)


def _opening(variable: Variable) -> Array:
    rows = min(_PROBE, max(_SHORTEST, _PROBE * 256 // variable.width))
    return variable.rows(0, rows)[:, 0]


def _is_dated(variable: Variable) -> bool:
    return variable.is_time or variable.dtype.kind in "Mm"


def _is_clock(variable: Variable) -> bool:
    is_named = _is_dated(variable) or timing.names_time(variable.path[-1], weakly=True)
    return variable.width == 1 and is_named and timing.rises(_opening(variable))


def _along_time(signal: Variable, clocks: Sequence[Variable]) -> Variable:
    """A matrix of more channels than frames shows itself by the length of its times."""
    lengths = {clock.length for clock in nearest(signal, clocks)}
    is_turned = signal.width in lengths and signal.length not in lengths and not signal.field
    return replace(signal, is_turned=True, labels=()) if is_turned else signal


def _time_unit(clock: Variable) -> tuple[float | None, float | None]:
    """In seconds, and the Unix time of zero if the unit is like `days since 2020-01-01`."""
    if clock.dtype.kind in "Mm":
        return 1.0, 0.0 if clock.dtype.kind == "M" else None
    unit, _, since = clock.unit.partition(" since ")
    try:
        epoch = unix_time(since.removesuffix("UTC").strip())
    except ValueError:
        epoch = None
    return timing.seconds_in(unit) or timing.seconds_in(clock.path[-1]), epoch
