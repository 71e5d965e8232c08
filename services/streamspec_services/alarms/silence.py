"""A feed that has stopped, or that brings nothing usable."""

from streamspec import StreamSpectrum
from streamspec.state import Saved, State
from streamspec_services.alarms.check import Check
from streamspec_services.alarms.exposure import Exposure
from streamspec_services.alarms.finding import Finding, Verdict, compare

_EMPTY = {
    "silent": "Samples come, but every channel is constant.",
    "starved": "Samples come, but too few are usable.",
}


class Silence(Check):
    _status = ""

    def judge(self, spectrum: StreamSpectrum, exposure: Exposure) -> None:
        self._status = spectrum.health.status

    def listen(self, quiet: float, has_heard: bool, patience: float) -> Finding | None:
        limit = self.rule.after or patience
        verdict, _ = compare(quiet, None, limit, self.rule.hysteresis)
        if verdict is Verdict.BEYOND:
            return Finding(
                verdict, f"No samples have come for over {limit:.3g} s.", quiet, limit, "s"
            )
        if not has_heard:  # a restart is no sign that the feed is back
            return None
        if self._status in _EMPTY:
            return Finding(Verdict.BEYOND, _EMPTY[self._status], quiet, limit, "s")
        return Finding(verdict, "Samples are coming.", quiet, limit, "s")

    def state(self) -> State:
        return {"status": self._status}

    def load(self, saved: Saved) -> None:
        self._status = saved.get("status", str)
