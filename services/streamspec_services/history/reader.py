"""Questions to a history. Each is short, or the write-ahead log could not be emptied."""

import contextlib
import json
import math
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from streamspec import Family, Peak, StreamSpectrum
from streamspec.spectrum.result import from_densities
from streamspec.transport import wire
from streamspec.transport.notices import AlarmEvent
from streamspec.transport.peaks import known_kind
from streamspec_services.history.schema import open_to_read, version_of
from streamspec_services.output.files import LATER_PEAK_FIELDS, PEAK_FIELDS

Span = tuple[float, float]  # Unix seconds; both ends count

ALWAYS = -math.inf, math.inf

_PAGE = 500  # rows


@dataclass(frozen=True)
class Missed:
    stream: str
    kind: str
    since: float | None
    until: float
    count: int
    exact: bool


@contextlib.contextmanager
def reading(path: Path) -> Iterator["Reader"]:
    with contextlib.closing(open_to_read(path)) as database:
        try:
            yield Reader(database)
        except sqlite3.Error as error:
            raise ValueError(f"cannot read {path}: {error}") from None


class Reader:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database, self._is_first_version = database, version_of(database) == 1

    def streams(self) -> list[str]:
        return [row[0] for row in self._all("SELECT DISTINCT stream FROM runs ORDER BY 1")]

    def extent(self, stream: str, span: Span = ALWAYS) -> Span | None:
        """The times of its first and last spectrum."""
        (first,), (last,) = (
            self._within(f"{end}(time)", "spectra", stream, span)[0] for end in ("min", "max")
        )
        return None if first is None else (first, last)

    def count(self, table: str, stream: str, span: Span) -> int:
        return int(self._within("count(*)", table, stream, span)[0][0])

    def labels(self, stream: str, span: Span) -> list[tuple[list[str], list[str]]]:
        """The channels and units of each layout in the span."""
        numbers = [row[0] for row in self._within("DISTINCT layout", "densities", stream, span)]
        rows = (self._all("SELECT channels, units FROM layouts WHERE id = ?", n) for n in numbers)
        return [(json.loads(row[0][0]), json.loads(row[0][1])) for row in rows]

    def at(self, stream: str, moment: float, csd: bool = False) -> StreamSpectrum | None:
        """The last one up to that moment, of those that have densities."""
        order = "ORDER BY time DESC LIMIT 1"
        found = self._within("spectrum", "densities", stream, (-math.inf, moment), order)
        return self._spectrum(found[0][0], csd) if found else None

    def sample(self, stream: str, span: Span, step: float) -> Iterator[StreamSpectrum]:
        """The first in each stretch of `step` seconds, counted from 1970."""
        start, end = span
        order = "ORDER BY time LIMIT 1"
        while found := self._within("spectrum, time", "densities", stream, (start, end), order):
            number, moment = found[0]
            start = max((moment // step + 1) * step, math.nextafter(moment, math.inf))
            if spectrum := self._spectrum(number):
                yield spectrum

    def spectra(self, stream: str, span: Span) -> Iterator[StreamSpectrum]:
        """All that have densities."""
        for number, _ in self._numbers(stream, span):
            if spectrum := self._spectrum(number):
                yield spectrum

    def peaks(self, stream: str, span: Span) -> Iterator[tuple[float, Peak, str]]:
        """Each with its time, and the channel in which it is largest."""
        for number, moment in self._numbers(stream, span):
            for peak, channel in self._peaks(number):
                yield moment, peak, channel

    def families(self, stream: str, span: Span) -> Iterator[tuple[float, Family]]:
        """Each with its time, as it was published. Version 1 recorded none."""
        query = (
            "SELECT kind, spacing, spacing_error, carrier, peaks FROM families "
            "WHERE spectrum = ? ORDER BY rowid"
        )
        for number, moment in () if self._is_first_version else self._numbers(stream, span):
            rows = self._all(query, number)
            by_id = {peak.id: peak for peak, _ in self._peaks(number)} if rows else {}
            if not by_id:  # it has no families, or has just been pruned
                continue
            for kind, spacing, error, carrier, ids in map(_with_nan, rows):
                peaks = [by_id[k] for k in json.loads(ids)]
                yield moment, Family(spacing, kind, peaks, error, carrier)

    def events(self, stream: str, span: Span, most: int = -1) -> list[AlarmEvent]:
        """The last ones, oldest first."""
        columns = "stream, run, seq, time, alarm, kind, event, reason, value, threshold, unit"
        order = f"ORDER BY time DESC, rowid DESC LIMIT {most:d}"
        rows = self._within(columns, "alarms", stream, span, order)
        return [AlarmEvent(*_with_nan(row)) for row in reversed(rows)]

    def raised_at(self, stream: str, moment: float) -> list[AlarmEvent]:
        """The raises that no clear had followed by then."""
        lasts = self._within("max(time)", "alarms", stream, (-math.inf, moment), "GROUP BY alarm")
        times = sorted({row[0] for row in lasts})
        latest = {e.alarm: e for time in times for e in self.events(stream, (time, time))}
        return [event for event in latest.values() if event.event == "raise"]

    def missed(self, stream: str, span: Span, most: int = -1) -> list[Missed]:
        rows = self._all(
            "SELECT stream, kind, since, until, count, exact FROM missed WHERE stream = ? "
            "AND until >= ? AND coalesce(since, until) <= ? ORDER BY until LIMIT ?",
            stream,
            *span,
            most,
        )
        return [Missed(*row) for row in rows]

    def _numbers(self, stream: str, span: Span) -> Iterator[tuple[int, float]]:
        number, start = -1, span[0]
        while rows := self._all(
            "SELECT id, time FROM spectra WHERE stream = ?1 AND time BETWEEN ?2 AND ?3 "
            "AND (time > ?2 OR id > ?4) ORDER BY time, id LIMIT ?5",
            *(stream, start, span[1], number, _PAGE),
        ):
            yield from rows
            number, start = rows[-1]

    def _spectrum(self, number: int, with_csd: bool = False) -> StreamSpectrum | None:
        """None if it has no densities, or has just been pruned."""
        rows = self._all(
            "SELECT s.stream, s.time, run, seq, frames, health, fs, low, high, channels, units, "
            f"freqs, psd, {'csd' if with_csd else 'NULL'}, {self._added('log_worth')} "
            "FROM spectra AS s "
            "JOIN densities ON spectrum = s.id JOIN layouts AS l ON l.id = layout WHERE s.id = ?",
            number,
        )
        if not rows:
            return None
        *plain, health, fs, low, high, channels, units, freqs, psd, csd, log_worth = rows[0]
        m = len(names := json.loads(channels))
        return from_densities(
            StreamSpectrum,
            np.frombuffer(psd, "<f8").reshape(-1, m),
            csd and np.frombuffer(csd, "<c16").reshape(-1, m, m),
            **dict(zip(("stream", "time", "run", "seq", "index"), plain, strict=True)),
            freqs=np.frombuffer(freqs, "<f8"),
            peaks=[peak for peak, _ in self._peaks(number)],
            health=wire.health(json.loads(health), m),
            fs=fs,
            band=(low, high),
            channels=names,
            units=json.loads(units),
            counters={},
            _worth=log_worth and np.exp(np.frombuffer(log_worth, "<f2"), dtype="f4").reshape(-1, m),
        )

    def _peaks(self, number: int) -> Iterator[tuple[Peak, str]]:
        columns = ", ".join([*PEAK_FIELDS, *map(self._added, LATER_PEAK_FIELDS)])
        query = f"SELECT {columns}, shape, largest_in FROM peaks WHERE spectrum = ?"
        for *measures, shape, channel in self._all(query, number):
            values = dict(zip(PEAK_FIELDS + LATER_PEAK_FIELDS, _with_nan(measures), strict=True))
            values["kind"] = known_kind(values["kind"], values["damping"], values["damping_error"])
            values["spread"] = 0.0 if math.isnan(values["spread"]) else values["spread"]
            yield Peak(**values, shape=np.frombuffer(shape, "<c16")), channel

    def _added(self, column: str) -> str:
        """One that version 2 added."""
        return "NULL" if self._is_first_version else column

    def _within(self, what: str, table: str, stream: str, span: Span, tail: str = "") -> list[Any]:
        where = "WHERE stream = ? AND time BETWEEN ? AND ?"
        return self._all(f"SELECT {what} FROM {table} {where} {tail}", stream, *span)

    def _all(self, query: str, *values: object) -> list[Any]:
        return self._database.execute(query, values).fetchall()


def _with_nan(row: Any) -> list[Any]:
    """SQLite stores NaN as NULL."""
    return [math.nan if value is None else value for value in row]
