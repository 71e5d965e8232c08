"""What the page asks for, as plain values. Arrays go as base64, and NaN as null."""

import base64
import json
import math
import statistics
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from streamspec import Peak, StreamSpectrum
from streamspec.numerics.linalg import Array
from streamspec.spectrum.intervals import coherence_interval
from streamspec.spectrum.result import has_csd
from streamspec.transport import wire
from streamspec.transport.peaks import plain_family, plain_peak
from streamspec_services.dashboard.live import Live
from streamspec_services.dashboard.past import Past, opened
from streamspec_services.dashboard.recent import View
from streamspec_services.terminal.text import plain, strongest

Query = Mapping[str, str]
Answer = dict[str, Any]

_CARDS, _SPARK = 120, 96
_HINT = 600  # characters of the notes' texts that a card shows under the pointer
_ROWS, _COLUMNS, _ROW_PEAKS = 480, 2048, 48
_LEVEL = 20  # steps in a decibel; the page knows it too
_NO_LEVEL = -(2**15)
_CONFIDENCE = 0.95  # the page says so


class Answers:
    """Each question raises `ValueError` for a bad query. Any thread may ask."""

    def __init__(self, live: Live, history: Path | None, source: str) -> None:
        self._live, self._history, self._source = live, history, source

    def overview(self, query: Query) -> Answer:
        """Streams in trouble come first."""
        views = {view.name: view for view in self._live.views()}
        with opened(self._history) as (history, fault):
            recorded = history.streams() if history else []
        names = sorted({*views, *recorded}, key=lambda name: (-_rank(views.get(name)), name))
        wanted = [name for name in names if query.get("find", "").casefold() in name.casefold()]
        return {
            "source": self._source,
            "history_fault": fault,
            "links": Counter(view.link for view in views.values()),
            "raised": sum(_raised(view) > 0 for view in views.values()),
            "total": len(names),
            "matching": len(wanted),
            "streams": [_card(name, views.get(name)) for name in wanted[:_CARDS]],
        }

    def status(self, query: Query) -> Answer:
        view = self._live.view(name := query.get("name", ""))
        times = [spectrum.time for spectrum in view.spectra[-20:]] if view else []
        with opened(self._history) as (history, fault):
            past = Past(name, view, history)
            extent = past.extent()
            last = view.spectra[-1] if view and view.spectra else past.at(math.inf)
            if last and len(times) < 3:
                before = past.at(math.nextafter(last.time, -math.inf))
                times = [before.time, last.time] if before else times
        return {
            **_state(view),
            "source": self._source,
            "has_history": history is not None,
            "history_fault": fault,
            "extent": extent,
            "latest": last and {"time": last.time, "run": last.run, "seq": last.seq},
            "spacing": statistics.median([b - a for a, b in pairwise(times)] or [math.nan]),
            "last_event": view and view.events and [view.events[-1].run, view.events[-1].seq],
        }

    def spectrum(self, query: Query) -> Answer:
        name, moment = query.get("name", ""), _number(query, "at", math.inf)
        with opened(self._history) as (history, _):
            if (spectrum := Past(name, self._live.view(name), history).at(moment)) is None:
                return {}
        last = len(spectrum.channels) - 1
        i, j = (int(min(_number(query, key, k, 0), last)) for k, key in enumerate("ij"))
        keys = ("time", "run", "seq", "fs", "measured_fs", "band", "channels", "units")
        return {
            **{key: getattr(spectrum, key) for key in keys},
            "health": wire.plain_health(spectrum.health),
            "freqs": _packed(spectrum.freqs, "<f8"),
            "psd": _packed(spectrum.psd.T, "<f8"),
            "psd_interval": _psd_interval(spectrum),
            "families": [plain_family(family) for family in spectrum.families],
            "peaks": [
                _peak(peak) | {"channel": int(np.abs(peak.shape).argmax())}
                for peak in spectrum.peaks
            ],
            "pair": _pair(spectrum, i, j) if last and has_csd(spectrum) else None,
        }

    def past(self, query: Query) -> Answer:
        """With `after`, only the rows that a page which has that one lacks."""
        name, length = query.get("name", ""), _number(query, "span", 300, 1e-3)
        end, channel, step = (
            _number(query, "end", 0),
            _number(query, "channel", 0, 0),
            length / _ROWS,
        )
        span = end - length, end
        start = max(span[0], (_number(query, "after", span[0] - step) // step + 1) * step)
        with opened(self._history) as (history, _):
            past = Past(name, self._live.view(name), history)
            until = math.inf if "live" in query else end
            return {
                "step": step,
                "rows": [_row(s, int(channel)) for s in past.sample((start, end), step)],
                "events": [asdict(event) for event in past.events((span[0], until))],
                "missed": [asdict(gap) for gap in past.missed(span)],
            }


def encoded(answer: Answer) -> bytes:
    return json.dumps(plain(answer), allow_nan=False).encode()


def _number(query: Query, key: str, default: float, least: float = -1e12) -> float:
    if key not in query:
        return default
    try:
        if least <= (value := float(query[key])) <= 1e12:
            return value
    except ValueError:
        pass
    raise ValueError(f"{key} must be a number from {least:g} to 1e12")


def _raised(view: View) -> int:
    return sum(alarm["state"] == "raised" for alarm in _alarms(view))


def _rank(view: View | None) -> int:
    if view is None:
        return -1
    is_well = view.link == "live" and (not view.heartbeat or view.heartbeat.state == "ok")
    return 2 * (_raised(view) > 0) + (not is_well)


def _alarms(view: View) -> list[Answer]:
    """As the heartbeat lists them. For a publisher that lists none, as their events tell."""
    if view.heartbeat and view.heartbeat.alarms:
        return [vars(alarm) for alarm in view.heartbeat.alarms]
    if view.heartbeat and view.heartbeat.state not in ("starting", "crashed"):
        return []
    latest = {event.alarm: event for event in view.events}
    return [
        vars(event) | {"state": "raised", "since": event.time}
        for event in latest.values()
        if event.event == "raise"
    ]


def _state(view: View | None) -> Answer:
    if view is None:
        return {"link": "absent", "state": "", "error": "", "alarms": [], "counters": {}}
    beat, last = view.heartbeat, view.spectra[-1] if view.spectra else None
    status = last.health.status if last else "waiting"
    return {
        "link": view.link,
        "state": beat.state if beat else "flat" if status == "silent" else status,
        "error": beat.error if beat else "",
        "age": view.age,
        "quiet": view.quiet,
        "alarms": _alarms(view),
        "counters": beat.counters if beat else last.counters if last else {},
    }


def _card(name: str, view: View | None) -> Answer:
    card = {"name": name, **_state(view)}
    if view is None or not view.spectra:
        return card
    last = view.spectra[-1]
    return card | {
        "channels": len(last.channels),
        "fs": last.fs,
        "band": last.band,
        "levels": _levels(last.psd.sum(axis=1), _SPARK),
        "peaks": [peak.frequency for peak in strongest(last.peaks, 3)],
        "peak_count": len(last.peaks),
        "note_count": len(last.health.notes),
        "note_hint": _hint(last),
    }


def _hint(spectrum: StreamSpectrum) -> str:
    hint = "\n".join(note.text for note in spectrum.health.notes)
    return hint if len(hint) <= _HINT else hint[: _HINT - 1] + "…"


def _psd_interval(spectrum: StreamSpectrum) -> list[str] | None:
    if spectrum._worth is None:
        return None
    with np.errstate(all="ignore"):
        return [_packed(end.T, "<f8") for end in spectrum.psd_interval(_CONFIDENCE)]


def _coherence_interval(
    spectrum: StreamSpectrum, coherence: Array, i: int, j: int
) -> list[str] | None:
    """Of one pair, where the spectrum's own method would work out every pair's."""
    if spectrum._worth is None:
        return None
    with np.errstate(all="ignore"):
        matrices = np.broadcast_to(coherence[:, None, None], (len(coherence), 2, 2))
        ends = coherence_interval(matrices, spectrum._worth[:, [i, j]], _CONFIDENCE)
    return [_packed(end[:, 0, int(i != j)], "<f8") for end in ends]


def _pair(spectrum: StreamSpectrum, i: int, j: int) -> Answer:
    cross, levels = spectrum.csd[:, i, j], np.sqrt(np.abs(spectrum.psd[:, [i, j]]))
    with np.errstate(all="ignore"):
        coherence = np.minimum((np.abs(cross) / levels[:, 0] / levels[:, 1]) ** 2, 1)
    phase = np.where(np.isnan(coherence), np.nan, np.degrees(np.angle(cross)))
    return {
        "i": i,
        "j": j,
        "coherence": _packed(coherence, "<f8"),
        "phase": _packed(phase, "<f8"),
        "interval": _coherence_interval(spectrum, coherence, i, j),
    }


def _row(spectrum: StreamSpectrum, channel: int) -> Answer:
    has_it = channel < len(spectrum.channels)
    return {
        "time": spectrum.time,
        "band": spectrum.band,
        "run": spectrum.run,
        "seq": spectrum.seq,
        "missing": spectrum.health.missing,
        "levels": _levels(spectrum.psd[:, channel] if has_it else np.zeros(1), _COLUMNS),
        "peaks": [_peak(peak) for peak in strongest(spectrum.peaks, _ROW_PEAKS)],
    }


def _peak(peak: Peak) -> Answer:
    return {key: value for key, value in plain_peak(peak).items() if key != "shape"}


def _levels(psd: Array, most: int) -> str:
    """The highest density in each of so many even stretches, so that no line is lost."""
    count = min(len(psd), most)
    with np.errstate(all="ignore"):
        levels = 10 * _LEVEL * np.log10(np.fmax.reduceat(psd, np.arange(count) * len(psd) // count))
    return _packed(np.where(np.abs(levels) < -_NO_LEVEL - 1, np.rint(levels), _NO_LEVEL), "<i2")


def _packed(array: Array, dtype: str) -> str:
    return base64.b64encode(array.astype(dtype).tobytes()).decode()
