"""A stream's alarms as they can be drawn on its spectrum."""

from dataclasses import dataclass
from typing import Any

from streamspec.base import codec
from streamspec.base.codec import WireError
from streamspec.numerics.linalg import Array
from streamspec.transport import wire
from streamspec.transport.readings import edges_from

_CURVES = ("usual", "low", "high")


@dataclass(frozen=True, eq=False)
class Outline:
    """Where one alarm looks, and the densities between which it stays clear.

    Attributes:
        band: the frequencies that it watches, or that a peak must stay within.
        label: its limit in a few words, such as "over 4.5 mm/s RMS".
        freqs: (K,), ascending, where it has curves. Each curve is (K, m) in units^2/Hz, with NaN
            for a channel that it does not judge, and runs straight between these points.
        usual: a baseline's density.
        low, high: the densities under and over which it is raised. For a limit on a band's power
            or RMS, they are the flat densities that would just reach it.
    """

    alarm: str
    kind: str
    band: tuple[float, float]
    label: str = ""
    freqs: Array | None = None
    usual: Array | None = None
    low: Array | None = None
    high: Array | None = None


@dataclass(frozen=True)
class Limits:
    stream: str
    outlines: list[Outline]

    def pack(self) -> list[bytes]:
        alarms = [
            {key: value for key, value in vars(outline).items() if value is not None}
            | {"band": [float(edge) for edge in outline.band]}
            for outline in self.outlines
        ]
        message = {"v": codec.VERSION, "stream": self.stream, "alarms": alarms}
        return [wire.topic("limits", self.stream), codec.pack(message)]

    @classmethod
    def unpack(cls, payload: bytes) -> "Limits":
        message = codec.unpack(payload)
        outlines = [_outline(entry) for entry in codec.field(message, "alarms", list)]
        return cls(codec.field(message, "stream", str), outlines)


def _outline(entry: object) -> Outline:
    if not isinstance(entry, dict):
        raise WireError(f"an alarm's limits must be a map, not {codec.brief(entry)}")
    alarm, kind, label = (codec.field(entry, key, str) for key in ("alarm", "kind", "label"))
    band, curves = edges_from(entry.get("band"), "an alarm's band must be"), dict[str, Any]()
    if "freqs" in entry:
        curves = {key: codec.array_in(entry, key) for key in _CURVES if key in entry}
        freqs = codec.array_in(entry, "freqs")
        if freqs.ndim != 1 or any(c.ndim != 2 or len(c) != len(freqs) for c in curves.values()):
            raise WireError("an alarm's curves must have a row for each of its frequencies")
        curves = {key: c.real.astype(float) for key, c in (curves | {"freqs": freqs}).items()}
    return Outline(alarm, kind, band, label, **curves)
