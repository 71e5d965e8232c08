"""A table's columns as a recording, whatever kind of file they came from."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import accumulate

from streamspec.numerics.linalg import Array
from streamspec.recordings import timing
from streamspec.recordings.recording import Piece, Recording
from streamspec.recordings.request import Request
from streamspec.recordings.tables import clock, held, roles, transitions
from streamspec.recordings.tables.layout import Layout
from streamspec.recordings.tables.plan import Parsed, Plan


def assemble(
    layout: Layout, parse: Callable[[Plan], Parsed], request: Request, stated: float | None
) -> Recording:
    """`stated` is the rate that the file gives for its rows."""
    role = roles.assign(layout, request)
    choice = request.choose(role.offered)
    if not (role.time or request.fs or stated):
        request.rate(None, "".join(f"; {note}" for note in role.notes[:3]))  # before the long part
    chosen = [role.signals[k] for k in choice.positions]
    plan = role.plan(layout, chosen, request.decimal)
    parsed = parse(plan)
    spool, notes = parsed.spool, [*role.notes, *choice.notes, *parsed.notes]
    if not spool.rows:
        raise ValueError("it holds no rows of numbers")
    if parsed.events:
        notes.append(f"left out {parsed.events:,} rows that hold only an event")

    def values() -> Iterator[Array]:
        return (block[:, plan.lead :] for block in spool.blocks())

    def pieces() -> Iterator[Piece]:
        return zip(accumulate(map(len, values()), initial=0), values(), strict=False)

    times = clock.times(role, spool, layout.preamble, notes, request) if role.time else None
    # The count may have numbered the events too.
    count = clock.counts(role.count, spool, plan.lead - 1) if role.count else None
    count = None if parsed.events else count
    cycles = [role.cycles[k] for k in choice.positions]
    rows = timing.Rows(choice.channels, spool.rows, values)
    if times and transitions.are_listed(role.openings, times):
        recording = transitions.sampled(times, rows, request)
    elif own := held.own_samples(cycles, times or count, rows, request, stated, notes):
        recording = own
    elif order := times or count:
        recording = timing.recording(
            rows.channels, order, rows.count, values, request, stated, count
        )
    else:
        recording = Recording(choice.channels, request.rate(stated), spool.rows, pieces)
    return replace(recording, notes=[*notes, *recording.notes])
