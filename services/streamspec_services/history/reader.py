"""Questions to a history. Each is short, or the write-ahead log could not be emptied."""

import contextlib
import json
import math
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from streamspec import BandLevel, Family, NamedPeak, Peak, StreamSpectrum
from streamspec.spectrum.result import from_densities
from streamspec.transport import wire
from streamspec.transport.peaks import known_kind
from streamspec_services.history.events import ALWAYS, EventReader, Missed, Span, Step, with_nan
from streamspec_services.history.schema import open_to_read
from streamspec_services.output.files import LATER_PEAK_FIELDS, PEAK_FIELDS

__all__ = ["ALWAYS", "Measured", "Missed", "Reader", "Span", "Step", "reading"]

_PAGE = 500  # rows


@dataclass(frozen=True)
class Measured:
    """What one spectrum's named bands and peaks read. A channel in no band has no name here."""

    time: float
    channels: list[str]
    bands: list[BandLevel]
    named_peaks: list[NamedPeak]


@contextlib.contextmanager
def reading(path: Path) -> Iterator["Reader"]:
    with contextlib.closing(open_to_read(path)) as database:
        try:
            yield Reader(database)
        except sqlite3.Error as error:
            raise ValueError(f"cannot read {path}: {error}") from None


class Reader(EventReader):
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

    def last_received(self) -> float | None:
        """When the recorder stored its last spectrum."""
        rows = self._all("SELECT received FROM spectra ORDER BY id DESC LIMIT 1")
        return rows[0][0] if rows else None

    def latest(self, stream: str, csd: bool = False) -> StreamSpectrum | None:
        """The last to arrive of those that have densities, whatever its time."""
        if not (steps := self.steps(stream, ALWAYS)):
            return self.at(stream, math.inf, csd)
        query = "SELECT time FROM runs WHERE stream = ? AND kind = 'spectrum' ORDER BY rowid DESC"
        since_the_step = steps[-1].after, self._all(query, stream)[0][0]
        ((number,),) = self._within("max(spectrum)", "densities", stream, since_the_step)
        return self._spectrum(number, csd) if number else self.at(stream, math.inf, csd)

    def at(self, stream: str, moment: float, csd: bool = False) -> StreamSpectrum | None:
        """The last one up to that moment, of those that have densities."""
        order = "ORDER BY time DESC, spectrum DESC LIMIT 1"
        found = self._within("spectrum", "densities", stream, (-math.inf, moment), order)
        return self._spectrum(found[0][0], csd) if found else None

    def sample(self, stream: str, span: Span, step: float) -> Iterator[StreamSpectrum]:
        """One from each stretch of `step` seconds, of those that have densities."""
        for number, _ in self._spread("spectrum", "densities", stream, span, step):
            if spectrum := self._spectrum(number):
                yield spectrum

    def readings(self, stream: str, span: Span, step: float = 0.0) -> Iterator[Measured]:
        """One from each stretch of `step` seconds, or all."""
        if self._version < 3:
            return
        spread = self._spread("id", "spectra", stream, span, step)
        for number, moment in spread if step else self._numbers(stream, span):
            yield self._measured(number, moment)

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
        for number, moment in () if self._version == 1 else self._numbers(stream, span):
            rows = self._all(query, number)
            by_id = {peak.id: peak for peak, _ in self._peaks(number)} if rows else {}
            if not by_id:  # it has no families, or has just been pruned
                continue
            for kind, spacing, error, carrier, ids in map(with_nan, rows):
                peaks = [by_id[k] for k in json.loads(ids)]
                yield moment, Family(spacing, kind, peaks, error, carrier)

    def _spread(
        self, key: str, table: str, stream: str, span: Span, step: float
    ) -> Iterator[tuple[int, float]]:
        """The first of each stretch, counted from 1970; or its last arrival, if it came twice."""
        (start, end), steps, what = span, self.steps(stream, span), f"{key}, time"
        while found := self._within(what, table, stream, (start, end), "ORDER BY time LIMIT 1"):
            first = found[0][1]
            start = max((first // step + 1) * step, math.nextafter(first, math.inf))
            if any(s.after < start and first <= s.before for s in steps):
                stretch = first, min(math.nextafter(start, -math.inf), end)
                found = self._within(what, table, stream, stretch, f"ORDER BY {key} DESC LIMIT 1")
            yield from found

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
            f"freqs, psd, {'csd' if with_csd else 'NULL'}, {self._added('log_worth', 2)}, "
            f"{self._added('envelope', 3)} FROM spectra AS s "
            "JOIN densities ON spectrum = s.id JOIN layouts AS l ON l.id = layout WHERE s.id = ?",
            number,
        )
        if not rows:
            return None
        *plain, health, fs, low, high, channels, units, freqs, psd, csd, log_worth = rows[0][:-1]
        m, measured = len(names := json.loads(channels)), self._measured(number, plain[1])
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
            bands=measured.bands,
            named_peaks=measured.named_peaks,
            envelope=bool(rows[0][-1]),
            _worth=log_worth and np.exp(np.frombuffer(log_worth, "<f2"), dtype="f4").reshape(-1, m),
        )

    def _peaks(self, number: int) -> Iterator[tuple[Peak, str]]:
        columns = ", ".join([*PEAK_FIELDS, *(self._added(key, 2) for key in LATER_PEAK_FIELDS)])
        query = f"SELECT {columns}, shape, largest_in FROM peaks WHERE spectrum = ?"
        for *measures, shape, channel in self._all(query, number):
            values = dict(zip(PEAK_FIELDS + LATER_PEAK_FIELDS, with_nan(measures), strict=True))
            values["kind"] = known_kind(values["kind"], values["damping"], values["damping_error"])
            values["spread"] = 0.0 if math.isnan(values["spread"]) else values["spread"]
            yield Peak(**values, shape=np.frombuffer(shape, "<c16")), channel

    def _measured(self, number: int, moment: float) -> Measured:
        bands, peaks = (
            self._all(f"SELECT * FROM {table} WHERE spectrum = ?", number)
            if self._version >= 3
            else []
            for table in ("bands", "named_peaks")
        )
        names, levels = dict[int, str](), []
        for name, low, high, channel, position, rms, unit in (with_nan(row[3:]) for row in bands):
            names[position] = channel
            levels.append(BandLevel(name, position, (low, high), rms, unit))
        channels = [names.get(k, "") for k in range(max(names, default=-1) + 1)]
        named = [NamedPeak(row[3], row[4:6], row[6], *with_nan(row[7:])) for row in peaks]
        return Measured(moment, channels, levels, named)
