"""A feed that has stopped, or that brings nothing usable."""

from streamspec import StreamSpectrum
from streamspec.base.state import Saved, State
from streamspec_services.alarms.check import Check
from streamspec_services.alarms.exposure import Exposure
from streamspec_services.alarms.finding import Finding, Verdict, compare


class Silence(Check):
    _status = ""
    _unusable = 0.0  # seconds of signal since the last usable frame
    _patience = 0.0  # as it was when samples last came

    def judge(self, spectrum: StreamSpectrum, exposure: Exposure) -> None:
        is_young = spectrum.index / spectrum.fs < exposure.memory
        self._status = (
            "" if is_young and spectrum.health.status == "starved" else spectrum.health.status
        )
        self._unusable = 0.0 if exposure.step else self._unusable + exposure.passed

    def listen(self, quiet: float, has_heard: bool, patience: float) -> Finding | None:
        self._patience = patience if has_heard else self._patience
        limit = self.rule.after or self._patience or patience
        verdict, _ = compare(quiet, None, limit, self.rule.hysteresis)
        if verdict is Verdict.BEYOND:
            reason = f"No samples have come for over {limit:.6g} s."
        elif not has_heard:  # a restart is no sign that the feed is back
            return None
        elif self._status == "starved" or self._unusable > limit:
            verdict, reason = Verdict.BEYOND, "Samples come, but too few are usable."
        elif self._status == "silent":
            verdict, reason = Verdict.BEYOND, "Samples come, but every channel is constant."
        else:
            reason = "Samples are coming."
        return Finding(verdict, reason, quiet, limit, "s")

    def state(self) -> State:
        return {"status": self._status, "unusable": self._unusable, "patience": self._patience}

    def load(self, saved: Saved) -> None:
        self._status = saved.get("status", str)
        self._unusable, self._patience = saved.number("unusable", 0), saved.number("patience", 0)
