"""The messages beside the spectra: alarms' events, and heartbeats as a subscriber reads them."""

import math
from dataclasses import asdict, dataclass, fields
from typing import Any

from streamspec.base import codec
from streamspec.transport import wire

_LONGEST = 1000  # characters kept of any text


@dataclass(frozen=True)
class AlarmEvent:
    """docs/wire.md gives the fields."""

    stream: str
    run: str
    seq: int
    time: float
    alarm: str
    kind: str
    event: str  # "raise" or "clear"
    reason: str
    value: float
    limit: float
    unit: str

    def pack(self) -> list[bytes]:
        return [wire.topic("alarm", self.stream), codec.pack({"v": codec.VERSION, **asdict(self)})]

    @classmethod
    def unpack(cls, payload: bytes) -> "AlarmEvent":
        return cls(**_typed(cls, codec.unpack(payload)))


@dataclass(frozen=True)
class AlarmStatus:
    """One alarm, as a heartbeat lists it."""

    alarm: str
    kind: str
    state: str
    reason: str
    value: float
    limit: float
    unit: str
    since: float  # the time of its last event, or NaN
    raises: int


@dataclass(frozen=True)
class Heartbeat:
    stream: str
    state: str
    error: str
    age: float  # of the last spectrum, by the daemon's clock. NaN if there is none
    interval: float
    counters: dict[str, int]
    alarms: list[AlarmStatus]

    @classmethod
    def unpack(cls, payload: bytes) -> "Heartbeat":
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


def _typed(kind: type[AlarmEvent | AlarmStatus], entry: object) -> dict[str, Any]:
    if not isinstance(entry, dict):
        raise wire.WireError(f"an alarm must be a map, not {codec.brief(entry)}")
    readers: dict[object, Any] = {float: codec.number, str: _text, int: _whole}
    return {field.name: readers[field.type](entry, field.name) for field in fields(kind)}


def _text(message: dict[str, Any], key: str) -> str:
    return codec.field(message, key, str)[:_LONGEST]


def _whole(message: dict[str, Any], key: str) -> int:
    return codec.field(message, key, int)
