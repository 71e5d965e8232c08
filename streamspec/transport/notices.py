"""The messages beside the spectra: alarms' events, what people did about them, and heartbeats."""

import math
from dataclasses import MISSING, asdict, dataclass, fields
from typing import Any

from streamspec.base import codec
from streamspec.transport import wire

SEVERITIES = ("info", "warning", "critical")  # in rising order
ACTIONS = ("acknowledge", "mute", "unmute")

LOST = 3.5  # seconds without a heartbeat, of which one comes each second

_LONGEST = 1000  # characters kept of any text


@dataclass(frozen=True)
class AlarmEvent:
    """An alarm was raised or cleared.

    Attributes:
        stream: the stream's name.
        run, seq: together they identify the event.
        time: in Unix seconds.
        alarm, kind: the alarm's name and its kind.
        event: "raise" or "clear".
        reason: a sentence for people.
        value, limit, unit: what was compared, and with what. NaN if there was nothing.
        severity: "info", "warning" or "critical".
        channel: the name of the channel that it concerns, or empty for none or several.
    """

    stream: str
    run: str
    seq: int
    time: float
    alarm: str
    kind: str
    event: str
    reason: str
    value: float
    limit: float
    unit: str
    severity: str = "warning"
    channel: str = ""

    def pack(self) -> list[bytes]:
        """Its topic and its payload, as on the wire."""
        return [wire.topic("alarm", self.stream), codec.pack({"v": codec.VERSION, **asdict(self)})]

    @classmethod
    def unpack(cls, payload: bytes) -> "AlarmEvent":
        """From a payload on the wire. Raises `ValueError` if that is malformed."""
        return cls(**_typed(cls, codec.unpack(payload)))


@dataclass(frozen=True)
class Action:
    """A person acknowledged an alarm, muted it, or ended its mute."""

    stream: str
    alarm: str
    action: str  # one of ACTIONS
    time: float  # Unix seconds, by the daemon's clock
    until: float = math.nan  # when a mute ends

    def pack(self) -> list[bytes]:
        return [wire.topic("action", self.stream), codec.pack({"v": codec.VERSION, **asdict(self)})]

    @classmethod
    def unpack(cls, payload: bytes) -> "Action":
        return cls(**_typed(cls, codec.unpack(payload)))


@dataclass(frozen=True)
class AlarmStatus:
    """One alarm as it stands now.

    Attributes:
        alarm, kind, reason, value, limit, unit, severity, channel: as in an `AlarmEvent`.
        state: "normal" or "raised"; or "waiting", "learning" or "unusable" if it cannot be judged.
        since: the time of its last event, or NaN.
        raises: how often it has been raised.
        acknowledged: whether it is raised, and a person has seen that.
        muted_until: the Unix time at which its mute ends, or NaN if it is not muted.
    """

    alarm: str
    kind: str
    state: str
    reason: str
    value: float
    limit: float
    unit: str
    since: float
    raises: int
    severity: str = "warning"
    channel: str = ""
    acknowledged: bool = False
    muted_until: float = math.nan


@dataclass(frozen=True)
class Heartbeat:
    """How a stream is doing. A daemon sends one each second.

    Attributes:
        stream: the stream's name.
        state: "ok", "silent" if its source has stopped, or another that docs/daemon.md lists.
            `subscribe` makes one with the state "lost" when a stream's heartbeats stop.
        error: why it is "refused", "crashed" or "lost".
        age: the seconds since its last spectrum, by the daemon's clock. NaN if there is none.
        interval: the seconds of signal between its spectra.
        counters: its totals of faults and of work.
        alarms: each of its alarms.
    """

    stream: str
    state: str
    error: str
    age: float
    interval: float
    counters: dict[str, int]
    alarms: list[AlarmStatus]

    @classmethod
    def unpack(cls, payload: bytes) -> "Heartbeat":
        """From a payload on the wire. Raises `ValueError` if that is malformed."""
        message = {"error": "", "counters": {}, "alarms": []} | codec.unpack(payload)
        now, published, interval = (
            math.nan if message.get(key) is None else codec.number(message, key)
            for key in ("time", "published_at", "interval")
        )
        stream, state, error = (_text(message, key) for key in ("stream", "state", "error"))
        alarms = [
            AlarmStatus(**_typed(AlarmStatus, entry))
            for entry in codec.field(message, "alarms", list)
        ]
        return cls(stream, state, error, now - published, interval, wire.counters(message), alarms)


def _typed(kind: type[AlarmEvent | AlarmStatus | Action], entry: object) -> dict[str, Any]:
    if not isinstance(entry, dict):
        raise wire.WireError(f"an alarm must be a map, not {codec.brief(entry)}")
    readers: dict[object, Any] = {float: codec.number, str: _text, int: _whole, bool: _flag}
    return {
        field.name: readers[field.type](entry, field.name)
        for field in fields(kind)
        if field.name in entry or field.default is MISSING  # an earlier release sent fewer
    }


def _text(message: dict[str, Any], key: str) -> str:
    return codec.field(message, key, str)[:_LONGEST]


def _flag(message: dict[str, Any], key: str) -> bool:
    return codec.field(message, key, bool)


def _whole(message: dict[str, Any], key: str) -> int:
    return codec.field(message, key, int)
