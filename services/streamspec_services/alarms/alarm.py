"""One alarm: its check, whether it is raised, and what it last said."""

import math
from dataclasses import dataclass, field, replace

from streamspec.base.state import Saved, State
from streamspec.transport.notices import AlarmEvent, AlarmStatus
from streamspec_services.alarms.band_limit import BandPower, BandRms
from streamspec_services.alarms.baseline import Baseline
from streamspec_services.alarms.check import Check
from streamspec_services.alarms.finding import Finding, Verdict, undecided
from streamspec_services.alarms.latch import Latch
from streamspec_services.alarms.new_peak import NewPeak
from streamspec_services.alarms.peak import TrackedPeak
from streamspec_services.alarms.rule import Rule
from streamspec_services.alarms.silence import Silence
from streamspec_services.sensors import fault

CHECKS: dict[str, type[Check]] = {
    "band_rms": BandRms,
    "band_power": BandPower,
    "peak": TrackedPeak,
    "new_peak": NewPeak,
    "baseline": Baseline,
    "silent": Silence,
}
WAITING = undecided("waiting", "Waiting for the feed.")


@dataclass
class Alarm:
    check: Check
    latch: Latch = field(default_factory=Latch)
    shown: Finding = WAITING
    last: AlarmEvent | None = None
    raises: int = 0

    @classmethod
    def of_sensor(cls, name: str, kind: str) -> "Alarm":
        """The stream itself finds its faults, so its check has nothing to judge."""
        return cls(Check(Rule(name, kind, severity=fault.KINDS[kind][1])))

    @property
    def is_of_sensor(self) -> bool:
        return self.check.rule.name.startswith(fault.PREFIX)

    def status(self) -> AlarmStatus:
        rule, shown = self.check.rule, self.shown
        state = "raised" if self.latch.raised else shown.state
        since = self.last.time if self.last else math.nan
        told = shown.reason, shown.value, shown.limit, shown.unit, since, self.raises
        return AlarmStatus(rule.name, rule.kind, state, *told, rule.severity, shown.channel)

    def state(self) -> State:
        rule = self.check.rule
        return {
            **{key: getattr(rule, key) for key in ("name", "kind", "revision", "signal")},
            "check": self.check.state(),
            "last": self.last and self.last.pack()[1],
            "raises": self.raises,
            **vars(self.latch),
        }

    @classmethod
    def load(cls, saved: Saved, stream: str) -> "Alarm":
        name, kind, signal = (saved.get(key, str) for key in ("name", "kind", "signal"))
        if name.startswith(fault.PREFIX):
            saved.require("kind", kind in fault.KINDS and saved.has("last"))
            check = cls.of_sensor(name, kind).check
        else:
            saved.require("kind", kind in CHECKS)
            check = CHECKS[kind](Rule(name, kind, revision=saved.whole("revision"), signal=signal))
        check.load(saved.part("check"))
        held = saved.number("held", 0) if saved.has("held") else None
        last = AlarmEvent.unpack(saved.get("last", bytes)) if saved.has("last") else None
        last = last and replace(last, stream=stream)  # its file may have been renamed
        latch, shown = Latch(saved.get("raised", bool), held), WAITING
        if last and latch.raised:
            told = last.reason, last.value, last.limit, last.unit
            shown = Finding(Verdict.BEYOND, *told, channel=last.channel)
        return cls(check, latch, shown, last, saved.whole("raises"))
