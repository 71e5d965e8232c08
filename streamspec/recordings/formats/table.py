"""CSV and other tables of text."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from streamspec.recordings.formats import wrapped
from streamspec.recordings.recording import Recording
from streamspec.recordings.request import Request
from streamspec.recordings.tables import dialect, headings, labview, layout, monitor, orientation
from streamspec.recordings.tables.assembly import assemble
from streamspec.recordings.tables.body import Body
from streamspec.recordings.tables.plan import Parsed, Plan
from streamspec.recordings.tables.text import Text

Chunks = Iterator[list[str]]  # of lines


def read(path: Path, request: Request) -> Recording:
    text = Text(path, request.encoding)
    if wrapped.recognises(next(text.chunks())):
        return wrapped.read(path, request)
    try:
        recording = of_lines(text.chunks, request)
    except orientation.Wrapped as found:
        whole = wrapped.read(path, request, found.preamble)
        return replace(whole, notes=[*found.notes, *whole.notes])
    if text.is_guess and not all((c.name + c.unit).isascii() for c in recording.channels):
        note = "it is not UTF-8, so its names are read as Windows-1252; see --encoding"
        return replace(recording, notes=[*recording.notes, note])
    return recording


def of_lines(lines: Callable[[Callable[[float], None]], Chunks], request: Request) -> Recording:
    """`lines` gives them from the start, and tells its argument how far it has got."""
    head, chunks, notes = _head(lines(lambda _: None)), lines(request.progress), list[str]()
    if labview.recognises(head):
        return _of_labview(labview.Measurement(head), chunks, request)
    names, above = list[str](), list[str]()
    if saved := monitor.rewriter(head):
        rewrite, names = saved
        head, chunks = [*map(rewrite, head)], ([*map(rewrite, lines)] for lines in chunks)
    separator = request.separator or dialect.separator(head, request.decimal)
    if orientation.has_a_channel_in_each_row(head, separator, request):
        above, turned = orientation.transposed(chain.from_iterable(chunks), separator)
        head, chunks, separator = turned[: layout.HEAD_LINES], _in_chunks(turned), "\t"
        notes = ["it is read with a channel in each row; see --layout"] * (not request.layout)
    found = layout.find(head, separator).named(names)
    orientation.check_not_wrapped(found, request)
    stated = headings.stated_rate([*above, *found.preamble])
    recording = assemble(found, lambda plan: Body(found, plan).read(chunks), request, stated)
    return replace(recording, notes=[*notes, *recording.notes])


def _head(chunks: Chunks) -> list[str]:
    return list(islice(chain.from_iterable(islice(filter(None, chunks), 4)), layout.HEAD_LINES))


def _in_chunks(lines: list[str]) -> Chunks:
    return (lines[k : k + layout.HEAD_LINES] for k in range(0, len(lines), layout.HEAD_LINES))


def _of_labview(measurement: labview.Measurement, chunks: Chunks, request: Request) -> Recording:
    found, rows, counts = measurement.layout, measurement.rows(chunks), []

    def parse(plan: Plan) -> Parsed:
        counts.append((parsed := Body(found, plan).read(rows)).spool.rows)
        return parsed

    recording = assemble(found, parse, request, measurement.rate)
    notes = [*recording.notes, *measurement.notes(counts[0], recording.fs)]
    return replace(recording, start=measurement.start, notes=notes)
