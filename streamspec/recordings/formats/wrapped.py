"""Text in which one signal's values wrap along the rows: PEER's .AT2, SLIST, and the like."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from streamspec.recordings import traces
from streamspec.recordings.recording import Channel, Recording
from streamspec.recordings.request import Request
from streamspec.recordings.tables import dates, headings, numbers
from streamspec.recordings.tables.spool import Spool
from streamspec.recordings.tables.text import Text

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?"
_PEER = re.compile(
    rf"\s*(?:NPTS\s*=\s*(\d{{1,15}})[\s,]*DT\s*=\s*({_NUMBER})"
    rf"|(\d{{1,15}})[\s,]+({_NUMBER})\s+NPTS,?\s*DT)",
    re.IGNORECASE,
)
_SERIES = re.compile(
    rf"TIMESERIES (\S+), (\d{{1,15}}) samples, ({_NUMBER}) sps, (\S+), (SLIST|TSPAIR), [^,]*,?(.*)"
)
_TOUCHING = re.compile(r"(?<=[\d.])(?=[+-])")  # in fixed columns, a sign may take the last space
_QUANTITIES = "acceleration", "velocity", "displacement"
_HEADER_LINES = 12
_MOST_TRACES = 100_000


@dataclass
class _Header:
    channel: Channel
    count: int | None = None  # as its header states it
    start: float | None = None
    is_paired: bool = False  # each value follows its time
    rows: range = field(default=range(0))  # in the spool


def recognises(lines: Sequence[str]) -> bool:
    return any(_PEER.match(line) or _SERIES.match(line) for line in lines[:_HEADER_LINES])


def read(path: Path, request: Request, preamble: Sequence[str] | None = None) -> Recording:
    """With a `preamble`, the file is of no known format, and its values follow those lines."""
    lines = chain.from_iterable(Text(path, request.encoding).chunks(request.progress))
    head = list(islice(lines, _HEADER_LINES if preamble is None else len(preamble)))
    peer = next((k for k, line in enumerate(head) if _PEER.match(line)), None)
    if peer is not None:
        skipped, headers = peer + 1, [_peer(head[: peer + 1])]
    elif preamble is not None:
        skipped, headers = len(head), [_Header(Channel("", fs=headings.stated_rate(head)))]
    else:
        skipped, headers = next(k for k, line in enumerate(head) if _SERIES.match(line)), []
    spool = _parse(islice(enumerate(chain(head, lines), 1), skipped, None), headers, request)
    return _assembled(headers, spool, request)


def _peer(header: list[str]) -> _Header:
    match, words = _PEER.match(header[-1]), " ".join(header[-2:-1]).lower()
    assert match
    count, step = (group for group in match.groups() if group)
    stated = re.search(r"units of ([a-z/^2]+)", words)
    unit = stated[1].replace("sec", "s").replace("/s/s", "/s2") if stated else ""
    seconds = float(step.lower().replace("d", "e"))
    fs = float(f"{1 / seconds:.12g}") if seconds > 0 else None
    name = next((quantity for quantity in _QUANTITIES if quantity in words), "")
    return _Header(Channel(name, unit, fs), int(count))


def _series(match: re.Match[str]) -> _Header:
    codes, unit = match[1].split("_")[:4], match[6].strip()
    start = dates.parse([match[4]])[0][0, 0]
    if np.isnan(start):
        raise ValueError(f"the start of {match[1]} is not a time: {match[4][:40]!r}")
    unit = unit.lower() if unit.lower().startswith(("count", "m/s")) else unit
    station, fs = ".".join(codes[:2]), float(f"{float(match[3]):.12g}")
    channel = Channel(".".join(codes), unit, fs or None, station, codes[-1])
    return _Header(channel, int(match[2]), float(start), match[5] == "TSPAIR")


def _parse(lines: Iterator[tuple[int, str]], headers: list[_Header], request: Request) -> Spool:
    """Each further header adds to the `headers`."""
    spool, cells, places = Spool(1), list[str](), list[int]()
    between = r"[\s;]+" if request.decimal == "," else r"[\s;,]+"

    def flush() -> None:
        values, bad = numbers.parse(cells, request.decimal or ".") if cells else (np.empty(0), [])
        if bad:
            raise ValueError(f"line {places[bad[0]]:,}: {cells[bad[0]][:40]!r} is not a number")
        spool.add(values)
        cells.clear()
        places.clear()
        if headers:
            headers[-1].rows = range(headers[-1].rows.start, spool.rows)

    for number, line in lines:
        if line.startswith("TIMESERIES") and (match := _SERIES.match(line)):
            flush()
            headers.append(replace(_series(match), rows=range(spool.rows, spool.rows)))
            if len(headers) > _MOST_TRACES:
                raise ValueError(f"it holds over {_MOST_TRACES:,} traces, which is the limit")
            continue
        line = line.split()[-1] if headers[-1].is_paired and line.strip() else line
        found = [cell for cell in re.split(between, _TOUCHING.sub(" ", line.strip("\0"))) if cell]
        cells += found
        places += [number] * len(found)
        if len(cells) > 2**16:
            flush()
    flush()
    return spool


def _assembled(headers: list[_Header], spool: Spool, request: Request) -> Recording:
    notes = []

    def trace(header: _Header) -> traces.Trace:
        count, first = header.count, header.rows.start
        if count is not None and len(header.rows) != count:
            told = f"its header counts {count:,} values, and it holds {len(header.rows):,}"
            if len(header.rows) < count:
                raise ValueError(f"it is truncated: {told}")
            notes.append(f"{told}; the rest are left out")
        return traces.Trace(
            header.channel,
            header.start,
            len(header.rows[:count]),
            lambda start, stop: spool.between(first + start, first + stop)[:, 0],
        )

    recording = traces.joined([*map(trace, headers)], request)
    return replace(recording, notes=[*notes, *recording.notes])
