"""How a stream and its alarms stand now, and which streams need a person first."""

from streamspec import StreamSpectrum
from streamspec.transport.notices import SEVERITIES, AlarmEvent
from streamspec_services.dashboard.packing import Answer, packed_levels
from streamspec_services.dashboard.recent import View
from streamspec_services.terminal.text import strongest

_SPARK = 96  # points of a tile's outline
_HINT = 600  # characters of the notes' texts that a tile shows under the pointer
_TILE_LEVELS = 3
_UNJUDGED = {
    "lost": "It cannot be judged, since nothing comes from the daemon.",
    "stale": "It cannot be judged, since no fresh spectrum comes.",
}


def alarms(view: View) -> list[Answer]:
    """The most urgent come first. None is `normal` on the strength of an old heartbeat."""
    listed = _as_told(view)
    for k, alarm in enumerate(listed):
        needs_no_spectrum = view.link == "stale" and alarm["kind"] == "silent"
        if alarm["state"] == "normal" and view.link != "live" and not needs_no_spectrum:
            listed[k] = alarm | {"state": "waiting", "reason": _UNJUDGED[view.link]}
    return sorted(listed, key=urgency, reverse=True)


def urgency(alarm: Answer) -> tuple[int, bool, bool]:
    """A raised alarm's severity counts first, and then whether anyone has seen it."""
    if alarm["state"] != "raised":
        return 0, False, alarm["state"] != "normal"
    severity = alarm["severity"] if alarm["severity"] in SEVERITIES else "warning"
    return 1 + SEVERITIES.index(severity), not alarm.get("acknowledged"), True


def rank(view: View | None) -> tuple[int, bool, bool, bool]:
    """Raised alarms come first, then streams in trouble, then alarms that cannot be judged."""
    if view is None:
        return -1, False, False, False
    severity, is_unseen, is_open = max(map(urgency, alarms(view)), default=(0, False, False))
    is_well = view.link == "live" and (not view.heartbeat or view.heartbeat.state == "ok")
    return severity, is_unseen, not is_well, is_open


def state(view: View | None) -> Answer:
    if view is None:
        return {"link": "absent", "state": "", "error": "", "alarms": [], "counters": {}}
    beat, last = view.heartbeat, view.last
    status = last.health.status if last else "waiting"
    return {
        "link": view.link,
        "state": beat.state if beat else "flat" if status == "silent" else status,
        "error": beat.error if beat else "",
        "age": view.age,
        "quiet": view.quiet,
        "alarms": alarms(view),
        "counters": beat.counters if beat else last.counters if last else {},
    }


def tile(name: str, view: View | None) -> Answer:
    known = {"name": name, **state(view)}
    if view is None or (last := view.last) is None:
        return known
    return known | {
        "channels": len(last.channels),
        "fs": last.fs,
        "band": last.band,
        "envelope": last.envelope,
        "levels": packed_levels(last.psd.sum(axis=1), _SPARK),
        "peaks": [peak.frequency for peak in strongest(last.peaks, 3)],
        "peak_count": len(last.peaks),
        "rms": _highest_levels(last),
        "note_count": len(last.health.notes),
        "note_hint": _hint(last),
    }


def _as_told(view: View) -> list[Answer]:
    """As the heartbeat lists them. For a publisher that lists none, as their events tell."""
    if view.heartbeat and view.heartbeat.alarms:
        return [vars(alarm) for alarm in view.heartbeat.alarms]
    if view.heartbeat and view.heartbeat.state not in ("starting", "crashed"):
        return []
    latest = {entry.alarm: entry for entry in view.log if isinstance(entry, AlarmEvent)}
    return [
        vars(event) | {"state": "raised", "since": event.time}
        for event in latest.values()
        if event.event == "raise"
    ]


def _highest_levels(spectrum: StreamSpectrum) -> list[tuple[str, float, str]]:
    """The name, highest RMS and unit of the first few named bands."""
    highest: dict[tuple[str, str], float] = {}
    for level in spectrum.bands:
        if level.rms >= highest.get(key := (level.name, level.unit), 0):
            highest[key] = level.rms
    return [(name, rms, unit) for (name, unit), rms in highest.items()][:_TILE_LEVELS]


def _hint(spectrum: StreamSpectrum) -> str:
    hint = "\n".join(note.text for note in spectrum.health.notes)
    return hint if len(hint) <= _HINT else hint[: _HINT - 1] + "…"
