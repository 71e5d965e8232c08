"""One stream's alarms: spectra, silence and its sensors' faults in, events out."""

import time
import uuid
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from streamspec import StreamSpectrum
from streamspec.base import state
from streamspec.transport.limits import Outline
from streamspec.transport.notices import AlarmEvent, AlarmStatus
from streamspec_services.alarms.alarm import CHECKS, WAITING, Alarm
from streamspec_services.alarms.exposure import Exposure
from streamspec_services.alarms.finding import Finding, Verdict, undecided
from streamspec_services.alarms.latch import Latch
from streamspec_services.alarms.rule import Rule
from streamspec_services.sensors.fault import KINDS, Condition, Fault

VERSION = 2  # of the saved state. Version 1 has the same keys, but fewer kinds and no sensors

_OUTLOOKS = {  # by whether it is raised
    (False, Verdict.BEYOND): " It is raised if this lasts.",
    (True, Verdict.MARGIN): " That is too near the limit to clear.",
    (True, Verdict.WITHIN): " It clears if this lasts.",
}


class Panel:
    def __init__(self, stream: str, memory: float) -> None:
        self._stream, self._exposure = stream, Exposure(memory)
        self._alarms: dict[str, Alarm] = {}
        self._run, self._seq = uuid.uuid4().hex, 0

    def apply(self, rules: Sequence[Rule]) -> list[AlarmEvent]:
        events, old, self._alarms = [], self._alarms, {}
        for rule in rules:
            self._alarms[rule.name] = alarm = Alarm(CHECKS[rule.kind](rule))
            before = old[rule.name].check if rule.name in old else None
            if before and before.rule.identity == rule.identity:
                alarm.check.load(state.unpack(state.pack(before.state())))
                self._alarms[rule.name] = replace(old.pop(rule.name), check=alarm.check)
        for name, alarm in old.items():
            if alarm.is_of_sensor:
                self._alarms[name] = alarm
            elif name in self._alarms:
                events += (reset := self._lower(alarm, "The alarm was reset."))
                self._alarms[name].last = reset[0] if reset else None
            else:
                events += self._lower(alarm, "The alarm was removed.")
        return events

    def stand_down(self) -> list[AlarmEvent]:
        """For a stream that is taken away. What was learned stays, in case it comes back."""
        alarms = self._alarms.values()
        return [e for alarm in alarms for e in self._lower(alarm, "The stream was removed.")]

    def judge(self, spectrum: StreamSpectrum, broken: Collection[str] = ()) -> list[AlarmEvent]:
        """`broken` names the channels that give no signal."""
        self._exposure = exposure = self._exposure.after(spectrum)
        unfit = undecided(
            "waiting", f"It cannot judge a spectrum that is {spectrum.health.status}."
        )

        def question(alarm: Alarm) -> Finding | None:
            found = alarm.check.judge(spectrum, exposure)
            if alarm.is_of_sensor or alarm.check.rule.kind == "silent":
                return found
            return _despite(broken, found or unfit, alarm, spectrum) if broken else found or unfit

        return self._ask(question, exposure.step, spectrum.time)

    def listen(
        self, step: float, quiet: float, has_heard: bool, patience: float
    ) -> list[AlarmEvent]:
        """`step` is the seconds since the last call."""
        return self._ask(lambda a: a.check.listen(quiet, has_heard, patience), step, time.time())

    def sense(self, condition: Condition, kinds: Collection[str]) -> list[AlarmEvent]:
        """Each fault of these kinds gets an alarm of its own when it first shows."""
        events, faults = [], {f.alarm: f for f in condition.faults if f.kind in kinds}
        for name, fault in faults.items():
            if name not in self._alarms:
                self._alarms[name] = Alarm.of_sensor(name, fault.kind)
        for name, alarm in list(self._alarms.items()):
            if alarm.is_of_sensor and alarm.last:
                channel, known = alarm.last.channel, condition.channels
                if alarm.last.kind not in kinds or (channel and known and channel not in known):
                    events += self._lower(self._alarms.pop(name), "The alarm was removed.")
        return events + self._ask(lambda alarm: _sensed(alarm, faults, condition), 0, time.time())

    def latest(self) -> list[AlarmEvent]:
        """Each alarm's last event, with those of one run in their order."""
        events = [alarm.last for alarm in self._alarms.values() if alarm.last]
        return sorted(events, key=lambda event: event.seq)

    def statuses(self) -> list[AlarmStatus]:
        return [alarm.status() for alarm in self._alarms.values()]

    def outlines(self, spectrum: StreamSpectrum) -> list[Outline]:
        """For the spectrum that was last judged."""
        usable = (alarm for alarm in self._alarms.values() if alarm.shown.state != "unusable")
        return [o for alarm in usable if (o := alarm.check.outline(spectrum, self._exposure))]

    def save(self) -> bytes:
        alarms = [alarm.state() for alarm in self._alarms.values()]
        return state.pack({"alarms": alarms, "exposure": self._exposure.state()}, VERSION)

    def restore(self, data: bytes) -> None:
        """Call `apply` next. If this raises `ValueError`, the panel is as it was."""
        saved = state.Saved(state.unpack_any(data, VERSION)[1])
        alarms = [Alarm.load(part, self._stream) for part in saved.parts("alarms")]
        self._exposure = Exposure.load(saved.part("exposure"), self._exposure.memory)
        self._alarms = {alarm.check.rule.name: alarm for alarm in alarms}

    def _ask(
        self, question: Callable[[Alarm], Finding | None], step: float, now: float
    ) -> list[AlarmEvent]:
        events = []
        for alarm in self._alarms.values():
            try:
                found = question(alarm)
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

    def _lower(self, alarm: Alarm, reason: str) -> list[AlarmEvent]:
        """Clear it, if it is raised, whatever the signal does."""
        if not alarm.latch.raised:
            return []
        found = Finding(Verdict.NONE, reason, channel=alarm.last.channel if alarm.last else "")
        alarm.latch, alarm.shown = Latch(), WAITING
        return [self._event(alarm, found, time.time())]

    def _event(self, alarm: Alarm, found: Finding, now: float) -> AlarmEvent:
        rule, event = alarm.check.rule, "raise" if alarm.latch.raised else "clear"
        told = found.reason, found.value, found.limit, found.unit, rule.severity, found.channel
        alarm.last = AlarmEvent(
            self._stream, self._run, self._seq, now, rule.name, rule.kind, event, *told
        )
        alarm.raises += alarm.latch.raised
        self._seq += 1
        return alarm.last


def _despite(
    broken: Collection[str], found: Finding, alarm: Alarm, spectrum: StreamSpectrum
) -> Finding:
    """A channel with no signal is within every limit, which must neither clear nor reassure."""
    needed = alarm.check.channels(spectrum)
    lost = [name for name in needed if name in broken]
    if not lost or found.verdict is Verdict.BEYOND:
        return found
    more = f" and {len(lost) - 1} more" * (len(lost) > 1)
    reason = f"It cannot judge {lost[0]}{more}, with no signal."
    is_its_own = alarm.latch.raised and alarm.last and alarm.last.channel in lost
    if is_its_own or len(lost) == len(needed):
        return undecided("waiting", reason)
    state = "waiting" if found.state == "normal" else found.state
    return replace(found, reason=f"{reason} {found.reason}", state=state)


def _sensed(alarm: Alarm, faults: dict[str, Fault], condition: Condition) -> Finding | None:
    if fault := faults.get(alarm.check.rule.name):
        told = fault.reason, fault.value, fault.limit, fault.unit
        return Finding(Verdict.BEYOND, *told, channel=fault.channel)
    if not (alarm.is_of_sensor and (last := alarm.last)):
        return None
    if not condition.rules_out(last.kind, last.channel):
        return replace(WAITING, channel=last.channel)
    reason = KINDS[last.kind][2].format(last.channel)
    return Finding(Verdict.WITHIN, reason, channel=last.channel)
