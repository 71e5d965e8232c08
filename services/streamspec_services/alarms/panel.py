"""One stream's alarms: spectra and silence in, events out."""

import math
import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from streamspec import StreamSpectrum
from streamspec.base import state
from streamspec.transport.notices import AlarmEvent, AlarmStatus
from streamspec_services.alarms.band_power import BandPower
from streamspec_services.alarms.baseline import Baseline
from streamspec_services.alarms.check import Check
from streamspec_services.alarms.exposure import Exposure
from streamspec_services.alarms.finding import Finding, Verdict, undecided
from streamspec_services.alarms.latch import Latch
from streamspec_services.alarms.new_peak import NewPeak
from streamspec_services.alarms.peak import TrackedPeak
from streamspec_services.alarms.rule import Rule
from streamspec_services.alarms.silence import Silence

CHECKS: dict[str, type[Check]] = {
    "band_power": BandPower,
    "peak": TrackedPeak,
    "new_peak": NewPeak,
    "baseline": Baseline,
    "silent": Silence,
}

_WAITING = undecided("waiting", "Waiting for the feed.")
_OUTLOOKS = {  # by whether it is raised
    (False, Verdict.BEYOND): " It is raised if this lasts.",
    (True, Verdict.MARGIN): " That is too near the limit to clear.",
    (True, Verdict.WITHIN): " It clears if this lasts.",
}


@dataclass
class _Alarm:
    check: Check
    latch: Latch = field(default_factory=Latch)
    shown: Finding = _WAITING
    last: AlarmEvent | None = None
    raises: int = 0


class Panel:
    def __init__(self, stream: str, memory: float) -> None:
        self._stream, self._exposure = stream, Exposure(memory)
        self._alarms: dict[str, _Alarm] = {}
        self._run, self._seq = uuid.uuid4().hex, 0

    def apply(self, rules: Sequence[Rule]) -> list[AlarmEvent]:
        events, old, self._alarms = [], self._alarms, {}
        for rule in rules:
            self._alarms[rule.name] = alarm = _Alarm(CHECKS[rule.kind](rule))
            before = old[rule.name].check if rule.name in old else None
            if before and before.rule.identity == rule.identity:
                alarm.check.load(state.unpack(state.pack(before.state())))
                self._alarms[rule.name] = replace(old.pop(rule.name), check=alarm.check)
        for name, alarm in old.items():
            if alarm.latch.raised:
                alarm.latch.raised, is_kept = False, name in self._alarms
                reason = f"The alarm was {'reset' if is_kept else 'removed'}."
                events.append(self._event(alarm, Finding(Verdict.NONE, reason), time.time()))
                if is_kept:
                    self._alarms[name].last = alarm.last
        return events

    def stand_down(self) -> list[AlarmEvent]:
        """For a stream that is taken away. What was learned stays, in case it comes back."""
        raised = [alarm for alarm in self._alarms.values() if alarm.latch.raised]
        for alarm in raised:
            alarm.latch, alarm.shown = Latch(), _WAITING
        found = Finding(Verdict.NONE, "The stream was removed.")
        return [self._event(alarm, found, time.time()) for alarm in raised]

    def judge(self, spectrum: StreamSpectrum) -> list[AlarmEvent]:
        self._exposure = exposure = self._exposure.after(spectrum)
        return self._ask(lambda c: c.judge(spectrum, exposure), exposure.step, spectrum.time)

    def listen(
        self, step: float, quiet: float, has_heard: bool, patience: float
    ) -> list[AlarmEvent]:
        """`step` is the seconds since the last call."""
        return self._ask(lambda c: c.listen(quiet, has_heard, patience), step, time.time())

    def latest(self) -> list[AlarmEvent]:
        """Each alarm's last event, with those of one run in their order."""
        events = [alarm.last for alarm in self._alarms.values() if alarm.last]
        return sorted(events, key=lambda event: event.seq)

    def statuses(self) -> list[AlarmStatus]:
        return [
            AlarmStatus(
                name,
                alarm.check.rule.kind,
                "raised" if alarm.latch.raised else alarm.shown.state,
                alarm.shown.reason,
                alarm.shown.value,
                alarm.shown.limit,
                alarm.shown.unit,
                alarm.last.time if alarm.last else math.nan,
                alarm.raises,
            )
            for name, alarm in self._alarms.items()
        ]

    def save(self) -> bytes:
        alarms = [
            {
                "name": name,
                "kind": alarm.check.rule.kind,
                "revision": alarm.check.rule.revision,
                "signal": alarm.check.rule.signal,
                "check": alarm.check.state(),
                "last": alarm.last and alarm.last.pack()[1],
                "raises": alarm.raises,
                **vars(alarm.latch),
            }
            for name, alarm in self._alarms.items()
        ]
        return state.pack({"alarms": alarms, "exposure": self._exposure.state()})

    def restore(self, data: bytes) -> None:
        """Call `apply` next. If this raises `ValueError`, the panel is as it was."""
        saved, alarms = state.unpack(data), {}
        for part in saved.parts("alarms"):
            kind, revision = part.get("kind", str), part.whole("revision")
            part.require("kind", kind in CHECKS)
            name, signal = part.get("name", str), part.get("signal", str)
            check = CHECKS[kind](Rule(name, kind, revision=revision, signal=signal))
            check.load(part.part("check"))
            held = part.number("held", 0) if part.has("held") else None
            last = AlarmEvent.unpack(part.get("last", bytes)) if part.has("last") else None
            last = last and replace(last, stream=self._stream)  # its file may have been renamed
            latch, shown = Latch(part.get("raised", bool), held), _WAITING
            if last and latch.raised:
                shown = Finding(Verdict.BEYOND, last.reason, last.value, last.limit, last.unit)
            alarms[name] = _Alarm(check, latch, shown, last, part.whole("raises"))
        self._exposure = Exposure.load(saved.part("exposure"), self._exposure.memory)
        self._alarms = alarms

    def _ask(
        self, question: Callable[[Check], Finding | None], step: float, now: float
    ) -> list[AlarmEvent]:
        events = []
        for alarm in self._alarms.values():
            try:
                found = question(alarm.check)
            except ValueError as error:
                found = undecided("unusable", f"It cannot work: {error}.")
            if found is None:
                continue
            if alarm.latch.turns(found.verdict, step, alarm.check.rule.hold):
                events.append(self._event(alarm, found, now))
            if not alarm.latch.raised or found.verdict or found.state == "unusable":
                outlook = _OUTLOOKS.get((alarm.latch.raised, found.verdict), "")
                alarm.shown = replace(found, reason=found.reason + outlook)
        return events

    def _event(self, alarm: _Alarm, found: Finding, now: float) -> AlarmEvent:
        rule, event = alarm.check.rule, "raise" if alarm.latch.raised else "clear"
        told = found.reason, found.value, found.limit, found.unit
        alarm.last = AlarmEvent(
            self._stream, self._run, self._seq, now, rule.name, rule.kind, event, *told
        )
        alarm.raises += alarm.latch.raised
        self._seq += 1
        return alarm.last
