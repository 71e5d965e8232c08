"""What is sent: an alarm's wire message as JSON for programs, and the same in words for people."""

import json
import math
import socket
import time
import uuid
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from streamspec.base import codec
from streamspec.transport.notices import AlarmEvent
from streamspec_services.notify.settings import rank
from streamspec_services.terminal.text import counted, plain, printable

_LISTED = 20  # alarms in a summary's words
_DONE = {"raise": "raised", "clear": "cleared", "reminder": "still raised"}


@dataclass(frozen=True)
class Pending:
    """An alarm's event, which may stand for earlier ones of that alarm too."""

    event: AlarmEvent
    raises: int
    clears: int

    @classmethod
    def of(cls, event: AlarmEvent) -> "Pending":
        return cls(event, int(event.event == "raise"), int(event.event == "clear"))

    @property
    def key(self) -> tuple[str, str]:
        return self.event.stream, self.event.alarm

    @property
    def count(self) -> int:
        return self.raises + self.clears


def folded(entries: Sequence[Pending]) -> list[Pending]:
    """One for each alarm."""
    found: dict[tuple[str, str], Pending] = {}
    for entry in entries:
        if old := found.get(entry.key):
            entry = Pending(entry.event, old.raises + entry.raises, old.clears + entry.clears)
        found[entry.key] = entry
    return list(found.values())


@dataclass(frozen=True)
class Message:
    event: AlarmEvent
    alarms: Sequence[Pending] = ()  # of a summary, with the raised and the gravest first

    @classmethod
    def summary(cls, entries: Sequence[Pending]) -> "Message":
        """Its `run` and `seq` follow from what it holds, so a second try has the same."""
        alarms = sorted(
            folded(entries), key=lambda p: (p.event.event == "clear", -rank(p.event.severity))
        )
        raises, clears = sum(p.raises for p in alarms), sum(p.clears for p in alarms)
        raised = sum(p.event.event != "clear" for p in alarms)
        reason = (
            f"{counted(raises, 'raise')} and {counted(clears, 'clear')} of "
            f"{counted(len(alarms), 'alarm')}; {raised} still raised."
        )
        last, streams = entries[-1].event, {p.event.stream for p in alarms}
        stream = last.stream if len(streams) == 1 else ""
        severity = max((p.event.severity for p in alarms), key=rank)
        place = stream, last.run, last.seq, last.time
        return cls(_about_none(place, "summary", reason, severity), alarms)

    @classmethod
    def test(cls) -> "Message":
        place = "", uuid.uuid4().hex, 0, time.time()
        reason = "This is a test of streamspec's notifications. No alarm has been raised."
        return cls(_about_none(place, "test", reason, "info"))

    @classmethod
    def of(cls, entry: Pending) -> "Message":
        return cls.summary([entry]) if entry.count > 1 else cls(entry.event)

    def json(self) -> bytes:
        fields: dict[str, Any] = {"v": codec.VERSION, **asdict(self.event)}
        if self.alarms:
            fields["alarms"] = [
                asdict(p.event) | {"raises": p.raises, "clears": p.clears} for p in self.alarms
            ]
        return json.dumps(plain(fields), allow_nan=False).encode()

    def title(self) -> str:
        if self.event.event in _DONE:
            return _headline(self.event)
        return f"streamspec: {self.event.reason if self.alarms else 'a test'}"

    def body(self) -> str:
        lines = [printable(self.event.reason)]
        for p in self.alarms[:_LISTED]:
            often = f" It was raised {p.raises} times." * (p.raises > 1)
            lines.append(f"- {_headline(p.event)}. {printable(p.event.reason)}{often}")
        if len(self.alarms) > _LISTED:
            lines.append(f"- and {len(self.alarms) - _LISTED} more")
        return "\n".join([*lines, f"{_when(self.event.time)}, on {socket.gethostname()}"])


def reminder(event: AlarmEvent) -> Pending:
    return Pending.of(replace(event, event="reminder"))


def _about_none(
    place: tuple[str, str, int, float], event: str, reason: str, severity: str
) -> AlarmEvent:
    return AlarmEvent(*place, "", "", event, reason, math.nan, math.nan, "", severity)


def _headline(event: AlarmEvent) -> str:
    severity = f" ({event.severity})" * (event.event != "clear")
    return printable(f"{event.stream}: {event.alarm} is {_DONE[event.event]}{severity}")


def _when(moment: float) -> str:
    try:
        return time.strftime("%Y-%m-%d %H:%M:%S %Z", time.localtime(moment))
    except (ValueError, OverflowError, OSError):  # a source's clock may be anything
        return f"{moment:g}"
