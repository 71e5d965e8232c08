"""CSV and other tables of text, with a row for each frame."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, chain, islice
from pathlib import Path

from streamspec.numerics.linalg import Array
from streamspec.recordings import timing
from streamspec.recordings.recording import Piece, Recording
from streamspec.recordings.request import Request
from streamspec.recordings.tables import clock, dialect, headings, labview, layout, monitor, roles
from streamspec.recordings.tables.body import Body
from streamspec.recordings.tables.text import Text

_HEAD_LINES = 4000


def read(path: Path, request: Request) -> Recording:
    text = Text(path, request.encoding)
    head = list(islice(chain.from_iterable(islice(text.chunks(), 4)), _HEAD_LINES))
    measurement = labview.Measurement(head) if labview.recognises(head) else None
    chunks = text.chunks(request.progress)
    if measurement:
        found, stated = measurement.layout, measurement.rate
        chunks = measurement.rows(chunks)
    else:
        names: list[str] = []
        if saved := monitor.rewriter(head):
            rewrite, names = saved
            head, chunks = [*map(rewrite, head)], ([*map(rewrite, lines)] for lines in chunks)
        found = layout.find(head, request.separator or dialect.separator(head, request.decimal))
        found = found.named(names)
        stated = headings.stated_rate(found.preamble)
    role = roles.assign(found, request)
    choice = request.choose(role.offered)
    if not (role.time or request.fs or stated):
        request.rate(None, "".join(f"; {note}" for note in role.notes[:3]))  # before the long part

    placing = [*role.time, *filter(None, [role.count])]
    wanted = [*placing, *(role.signals[k] for k in choice.positions)]
    lead = sum(column.width for column in placing)
    timed = lead - bool(role.count and role.time)
    body = Body(found, wanted, roles.decimal_marks(wanted, found, request.decimal), timed)
    notes = [*role.notes, *choice.notes, *body.read(chunks)]
    if text.is_guess and not all((c.name + c.unit).isascii() for c in choice.channels):
        notes.append("it is not UTF-8, so its names are read as Windows-1252; see --encoding")
    if not (rows := body.spool.rows):
        raise ValueError("it holds no rows of numbers")

    def values() -> Iterator[Array]:
        return (block[:, lead:] for block in body.spool.blocks())

    def pieces() -> Iterator[Piece]:
        return zip(accumulate(map(len, values()), initial=0), values(), strict=False)

    times = clock.times(role.time, body.spool, notes) if role.time else None
    count = clock.counts(role.count, body.spool, lead - 1) if role.count else None
    if order := times or count:
        recording = timing.recording(choice.channels, order, rows, values, request, stated, count)
    else:
        recording = Recording(choice.channels, request.rate(stated), rows, pieces)
    if measurement:
        notes += measurement.notes(rows, recording.fs)
        recording = replace(recording, start=measurement.start)
    return replace(recording, notes=[*notes, *recording.notes])
