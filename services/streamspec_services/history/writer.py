"""Messages into rows, each once, with a row for those that never came."""

import hashlib
import json
import logging
import math
import sqlite3
from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from streamspec import StreamSpectrum
from streamspec.spectrum.result import has_csd
from streamspec.transport import wire
from streamspec.transport.notices import Action, AlarmEvent
from streamspec_services.history.schema import transaction

log = logging.getLogger(__name__)

Entry = tuple[StreamSpectrum | AlarmEvent | Action, float]  # and when it was received

_STEP = 1.0  # seconds; times that go by arrival may jitter back by less


class Writer:
    """How far each run has got is kept in the file, in the same transaction as its rows.

    So whatever is lost, to a kill, a full disk or the network, shows as missed at the next message.
    """

    def __init__(self, database: sqlite3.Connection, every: float = 0.0, csd: bool = False) -> None:
        self._database, self._every, self._csd = database, every, csd
        self._heard: dict[str, str] = {}  # the run that this process last stored of each stream
        self._slots: dict[str, float] = {}

    def add(self, entries: Sequence[Entry]) -> Counter[str]:
        """All of them, or with `sqlite3.Error`, none. Counts the new spectra and events."""
        before, counts = (dict(self._heard), dict(self._slots)), Counter[str]()
        try:
            with transaction(self._database):
                for message, received in entries:
                    if isinstance(message, Action):
                        self._insert("actions", *astuple(message), received, verb="OR IGNORE")
                    elif not self._is_new(message, received):
                        continue
                    elif isinstance(message, AlarmEvent):
                        *first, severity, channel = astuple(message)
                        self._insert("alarms", *first, received, severity, channel)
                        counts["events"] += 1
                    else:
                        self._spectrum(message, received)
                        counts["spectra"] += 1
        except sqlite3.Error:
            self._heard, self._slots = before
            raise
        return counts

    def size(self, entry: Entry) -> int:
        """Roughly, the bytes that it may take."""
        if not isinstance(spectrum := entry[0], StreamSpectrum):
            return 1024
        csd = spectrum.csd.nbytes if self._csd and has_csd(spectrum) else 0
        return 4096 + 10 * spectrum.psd.size + csd + 200 * len(spectrum.peaks)

    def _is_new(self, message: StreamSpectrum | AlarmEvent, received: float) -> bool:
        stream, run, is_alarm = message.stream, message.run, isinstance(message, AlarmEvent)
        kind = "alarm" if is_alarm else "spectrum"
        # This run's row, or else the one written last.
        last = self._database.execute(
            "SELECT run, seq, time FROM runs WHERE stream = ? AND kind = ? "
            "ORDER BY run = ? DESC, rowid DESC LIMIT 1",
            (stream, kind, run),
        ).fetchone()
        old_run, old_seq, since = last or (None, -1, None)
        was_listening = is_alarm or self._heard.get(stream) == old_run
        if not is_alarm:
            self._heard[stream] = run
        if old_run == run and message.seq <= old_seq:
            # An alarm's event that comes again may be one that was missed.
            query = "SELECT 1 FROM alarms WHERE stream = ? AND time = ? AND run = ? AND seq = ?"
            place = stream, message.time, run, message.seq
            return is_alarm and not self._database.execute(query, place).fetchone()
        if not is_alarm and since is not None and message.time < since - _STEP:
            self._insert("steps", stream, since, message.time, received)
            back = since - message.time
            log.warning("%s: its clock has stepped back by %.6g s; all is kept", stream, back)
        count = message.seq - old_seq - 1 if old_run == run else message.seq
        # How an earlier run ended, and whether others came between, only a listener knows.
        is_exact = old_run == run or (was_listening and not count)
        if (count or not is_exact) and (last or is_alarm):
            self._insert("missed", stream, kind, since, message.time, count, is_exact, received)
        self._database.execute(
            "REPLACE INTO runs VALUES (?, ?, ?, ?, ?)",
            (stream, kind, run, message.seq, message.time),
        )
        return True

    def _spectrum(self, spectrum: StreamSpectrum, received: float) -> None:
        place, health = (spectrum.stream, spectrum.time), wire.plain_health(spectrum.health)
        finite = {k: v for k, v in health.items() if not isinstance(v, float) or math.isfinite(v)}
        origin = spectrum.run, spectrum.seq, spectrum.index
        condition = health["status"], json.dumps(finite), spectrum.envelope
        number = self._insert("spectra", None, *place, received, *origin, *condition)
        for b in spectrum.bands:
            level = spectrum.channels[b.channel], b.channel, b.rms, b.unit
            self._insert("bands", number, *place, b.name, *b.band, *level)
        for name, band, *numbers in map(astuple, spectrum.named_peaks):
            self._insert("named_peaks", number, *place, name, *band, *numbers)
        for p in spectrum.peaks:
            measures = p.frequency, p.frequency_error, p.damping, p.damping_error, p.power
            channel = spectrum.channels[np.abs(p.shape).argmax()]
            shape = p.shape.astype("<c16").tobytes()
            later = p.kind, p.spread, p.amplitude, p.amplitude_error
            self._insert("peaks", number, *place, p.id, *measures, channel, shape, *later)
        for family in spectrum.families:
            comb = family.kind, family.spacing, family.spacing_error, family.carrier
            power, ids = sum(p.power for p in family.peaks), [p.id for p in family.peaks]
            self._insert("families", number, *place, *comb, power, json.dumps(ids))
        if self._every:
            if (slot := spectrum.time // self._every) == self._slots.get(spectrum.stream):
                return
            self._slots[spectrum.stream] = slot
        is_kept = self._csd and has_csd(spectrum)
        csd = spectrum.csd.astype("<c16").tobytes() if is_kept else None
        psd = spectrum.psd.astype("<f8").tobytes()
        self._insert(
            "densities", number, *place, self._layout(spectrum), psd, csd, _log_worth(spectrum)
        )

    def _layout(self, spectrum: StreamSpectrum) -> int | None:
        labels = (
            json.dumps(part, ensure_ascii=False) for part in (spectrum.channels, spectrum.units)
        )
        plain, freqs = (
            (spectrum.fs, *spectrum.band, *labels),
            spectrum.freqs.astype("<f8").tobytes(),
        )
        digest = hashlib.sha256(json.dumps(plain).encode() + freqs).digest()
        row = self._database.execute(
            "SELECT id FROM layouts WHERE digest = ?", (digest,)
        ).fetchone()
        return row[0] if row else self._insert("layouts", None, digest, *plain, freqs)

    def _insert(self, table: str, *values: object, verb: str = "") -> int | None:
        query = f"INSERT {verb} INTO {table} VALUES ({', '.join('?' * len(values))})"
        return self._database.execute(query, values).lastrowid


def _log_worth(spectrum: StreamSpectrum) -> bytes | None:
    """Two bytes a value keep an interval's width to 0.4 %."""
    if spectrum._worth is None:
        return None
    with np.errstate(all="ignore"):
        return bytes(np.log(spectrum._worth).astype("<f2").tobytes())
