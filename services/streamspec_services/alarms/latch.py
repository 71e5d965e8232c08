"""The hold time: an alarm changes only once the evidence has lasted."""

from dataclasses import dataclass

from streamspec_services.alarms.finding import Verdict


@dataclass
class Latch:
    raised: bool = False
    held: float | None = None  # seconds since the evidence for a change began

    def turns(self, verdict: Verdict, seconds: float, hold: float) -> bool:
        """Take a verdict that came so long after the last, and say if the alarm has changed."""
        if verdict is Verdict.NONE:
            return False
        if verdict is not (Verdict.WITHIN if self.raised else Verdict.BEYOND):
            self.held = None
            return False
        self.held = 0.0 if self.held is None else self.held + seconds
        if self.held < hold * (1 - 1e-9):
            return False
        self.raised, self.held = not self.raised, None
        return True
