"""What can be wrong with a sensor, and what is known of that at one moment."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

PREFIX = "sensor: "  # a configured alarm's name can hold no colon

# Each kind's word in an alarm's name, its severity, and the reason that it gives on clearing.
KINDS = {
    "dead_channel": ("dead", "critical", "{} has a signal again."),
    "missing_channel": ("missing", "critical", "{} has samples again."),
    "clipped": ("clipped", "warning", "{} is no longer clipped."),
    "rate_mismatch": ("rate", "warning", "Frames come at the stated rate again."),
    "wrong_shape": ("shape", "critical", "Blocks of the right shape come again."),
    "silent": ("feed", "critical", "Samples are coming."),
}


@dataclass(frozen=True)
class Fault:
    kind: str
    reason: str
    channel: str = ""
    value: float = math.nan
    limit: float = math.nan
    unit: str = ""

    @property
    def alarm(self) -> str:
        return PREFIX + f"{self.channel} {KINDS[self.kind][0]}".lstrip()


@dataclass(frozen=True)
class Condition:
    """A fault that is not present may still be in doubt, as just after a restart.

    `doubts` has the channels, or "" for the whole feed, of which each kind cannot be ruled out.
    """

    faults: tuple[Fault, ...] = ()
    doubts: Mapping[str, frozenset[str]] = field(default_factory=dict)
    channels: tuple[str, ...] | None = None  # none until a block has come

    def rules_out(self, kind: str, channel: str) -> bool:
        return kind in self.doubts and channel not in self.doubts[kind]

    @property
    def broken(self) -> frozenset[str]:
        """The channels that give no signal."""
        kinds = "dead_channel", "missing_channel"
        return frozenset(fault.channel for fault in self.faults if fault.kind in kinds)

    def __or__(self, other: "Condition") -> "Condition":
        doubts = {**self.doubts, **other.doubts}
        return Condition(self.faults + other.faults, doubts, self.channels or other.channels)

    @classmethod
    def of_feed(cls, kind: str, fault: Fault | None, is_sound: bool) -> "Condition":
        return cls((fault,) if fault else (), {kind: frozenset(() if is_sound else [""])})
