"""A daemon's streams and alarms, as `watch` tells of them."""

import math
import time
from collections.abc import Sequence

from streamspec import AlarmEvent, BandLevel, Heartbeat, StreamSpectrum
from streamspec_services.terminal.text import counted, printable

_MEANINGS = {"silent": "no samples come", "flat": "every channel is constant"}
_LISTED = 12  # names of streams


def level_line(level: BandLevel, channels: Sequence[str]) -> str:
    value = "not known" if math.isnan(level.rms) else f"{level.rms:.4g} {level.unit}".strip()
    return printable(f"RMS in {level.name}, {channels[level.channel]}: {value}")


def readings(spectrum: StreamSpectrum) -> list[str]:
    lines = [level_line(level, spectrum.channels) for level in spectrum.bands]
    for peak in spectrum.named_peaks:
        found = f"{peak.frequency:.6g} Hz, damping {100 * peak.damping:.3g} %"
        lines.append(printable(f"Peak {peak.name}: {'not found' if peak.id is None else found}"))
    return lines


def event_line(event: AlarmEvent) -> str:
    try:
        when = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(event.time))
    except (ValueError, OverflowError, OSError):  # a source's clock may be anything
        when = f"{event.time:g}"
    what = f"raised ({event.severity})" if event.event == "raise" else "cleared"
    return printable(f"{when} {event.stream}: alarm {event.alarm} {what}: {event.reason}")


def state_line(beat: Heartbeat) -> str:
    why = beat.error or _MEANINGS.get(beat.state)
    return printable(f"{beat.stream} is {beat.state}" + f": {why}" * bool(why))


def no_such_stream(name: str, streams: Sequence[str]) -> str:
    more = f" and {len(streams) - _LISTED} more" * (len(streams) > _LISTED)
    listed = ", ".join(sorted(streams)[:_LISTED]) + more
    return printable(f"there is no stream {name!r}; the daemon has {listed}")


def footer(shown: str, beats: dict[str, Heartbeat], most: int) -> list[str]:
    """The shown stream's state and alarms, and then the other streams, those in trouble first."""
    lines = []
    if own := beats.get(shown):
        lines += [f"STALE: {state_line(own)}"] * (
            own.state not in ("ok", "starved", "failed", "flat")
        )
        for alarm in sorted(own.alarms, key=lambda alarm: alarm.state != "raised"):
            state = f"RAISED ({alarm.severity})" if alarm.state == "raised" else alarm.state
            state += ", acknowledged" * alarm.acknowledged + ", muted" * (alarm.muted_until > 0)
            lines.append(printable(f"Alarm {alarm.alarm}: {state}. {alarm.reason}"))
    others = [(_raised(beat), beat) for name, beat in sorted(beats.items()) if name != shown]
    others.sort(key=lambda other: (not other[0], other[1].state == "ok"))
    rest = [
        f"Stream {state_line(beat)}" + printable(f"; RAISED: {', '.join(raised)}") * bool(raised)
        for raised, beat in others
    ]
    lines = _cut(lines, max(most - len(rest), most // 2, 1), "alarm")
    return lines + _cut(rest, max(most - len(lines), 1), "stream")


def _raised(beat: Heartbeat) -> list[str]:
    return [alarm.alarm for alarm in beat.alarms if alarm.state == "raised"]


def _cut(lines: list[str], most: int, noun: str) -> list[str]:
    if len(lines) <= most:
        return lines
    return [*lines[: most - 1], f"and {counted(len(lines) - most + 1, f'more {noun}')}"]
