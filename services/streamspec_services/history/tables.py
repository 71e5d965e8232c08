"""A time range as CSV. Times are ISO 8601 in UTC."""

import csv
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from streamspec import NamedPeak
from streamspec.recordings.recording import Channel
from streamspec.recordings.request import selected
from streamspec_services.history.reader import Reader, Span
from streamspec_services.output.files import (
    LATER_PEAK_FIELDS,
    PEAK_FIELDS,
    as_text,
    blank_nan,
    replacing,
)

Rows = Iterator[Sequence[object]]  # the headings first

_LAST_STAMP = 2.5e11  # in the year 9892


def save(path: Path, rows: Iterable[Sequence[object]]) -> int:
    """Returns the rows under the headings."""
    count = -1
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        for row in rows:
            writer.writerow(map(blank_nan, row))
            count += 1
    return count


def stamp(moment: float) -> str:
    when = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=round(1000 * moment))
    return when.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def distinct(names: Sequence[str]) -> list[str]:
    return [f"{name} #{k}" if name in names[:k] else name for k, name in enumerate(names)]


def channels(history: Reader, stream: str, span: Span, select: Sequence[str]) -> dict[str, str]:
    """Every name that the stream has had in the span, with its unit."""
    units = {
        name: unit
        for names, own in history.labels(stream, span)
        for name, unit in zip(distinct(names), own, strict=True)
    }
    names = list(units)
    chosen = selected([*map(Channel, names)], select) or range(len(names))
    return {names[k]: units[names[k]] for k in chosen}


def densities(history: Reader, stream: str, span: Span, select: Sequence[str]) -> Rows:
    names = list(channels(history, stream, span, select))
    yield ["time", "frequency", *map(as_text, names)]
    for spectrum in history.spectra(stream, span):
        columns = dict(zip(distinct(spectrum.channels), spectrum.psd.T, strict=True))
        absent, when = np.full(len(spectrum.freqs), np.nan), stamp(spectrum.time)
        table = np.column_stack([spectrum.freqs, *(columns.get(name, absent) for name in names)])
        yield from ([when, *row] for row in table.tolist())


def peaks(history: Reader, streams: Sequence[str], span: Span) -> Rows:
    yield ["time", "stream", *PEAK_FIELDS, "largest_in", *LATER_PEAK_FIELDS]
    for stream in streams:
        for moment, peak, channel in history.peaks(stream, span):
            measures = (getattr(peak, key) for key in PEAK_FIELDS)
            later = (getattr(peak, key) for key in LATER_PEAK_FIELDS)
            yield [stamp(moment), as_text(stream), *measures, as_text(channel), *later]


def families(history: Reader, streams: Sequence[str], span: Span) -> Rows:
    yield ["time", "stream", "kind", "spacing", "spacing_error", "carrier", "power", "peaks"]
    for stream in streams:
        for moment, f in history.families(stream, span):
            comb = as_text(f.kind), f.spacing, f.spacing_error, f.carrier
            power, ids = sum(peak.power for peak in f.peaks), [peak.id for peak in f.peaks]
            yield [stamp(moment), as_text(stream), *comb, power, json.dumps(ids)]


def bands(history: Reader, streams: Sequence[str], span: Span) -> Rows:
    yield ["time", "stream", "band", "low", "high", "channel", "rms", "unit"]
    for stream in streams:
        for found in history.readings(stream, span):
            for b in found.bands:
                level = as_text(found.channels[b.channel]), b.rms, as_text(b.unit)
                yield [stamp(found.time), as_text(stream), as_text(b.name), *b.band, *level]


def named_peaks(history: Reader, streams: Sequence[str], span: Span) -> Rows:
    numbers = [field.name for field in fields(NamedPeak)][2:]
    yield ["time", "stream", "peak", *numbers]
    for stream in streams:
        for found in history.readings(stream, span):
            for peak in found.named_peaks:
                values = (getattr(peak, key) for key in numbers)
                yield [stamp(found.time), as_text(stream), as_text(peak.name), *values]


def actions(history: Reader, streams: Sequence[str], span: Span) -> Rows:
    yield ["time", "stream", "alarm", "action", "until"]
    for stream in streams:
        for done in history.actions(stream, span):
            until = stamp(done.until) if 0 < done.until < _LAST_STAMP else ""
            yield [stamp(done.time), *map(as_text, (stream, done.alarm, done.action)), until]


def alarms(history: Reader, streams: Sequence[str], span: Span) -> Rows:
    yield [
        "time",
        "stream",
        "alarm",
        "kind",
        "event",
        "reason",
        "value",
        "limit",
        "unit",
        "severity",
        "channel",
    ]
    for stream in streams:
        for e in history.events(stream, span):
            words = map(as_text, (stream, e.alarm, e.kind, e.event, e.reason))
            yield [
                stamp(e.time),
                *words,
                e.value,
                e.limit,
                *map(as_text, (e.unit, e.severity, e.channel)),
            ]


def missed(history: Reader, streams: Sequence[str], span: Span) -> Rows:
    yield ["since", "until", "stream", "kind", "count", "exact"]
    for stream in streams:
        for gap in history.missed(stream, span):
            since = "" if gap.since is None else stamp(gap.since)
            yield [since, stamp(gap.until), as_text(stream), gap.kind, gap.count, bool(gap.exact)]
