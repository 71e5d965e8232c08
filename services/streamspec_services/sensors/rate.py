"""A feed whose frames come at another rate than the stated one."""

from collections import deque
from statistics import median

from streamspec_services.sensors.fault import Condition, Fault

# An RC oscillator is good to about 1 %, and the nearest usual mistake, 250 Hz for 256, is 2.4 %.
_TOLERANCE = 0.02
_STEP = 1.0  # seconds, at least, between two marks
_FEWEST, _MOST = 10, 60  # steps
# The share of the steps that must be off to one side. With a true rate, jitter puts half at most
# there, and a stall and the burst after it are one step each.
_AGREEING = 0.85


class RateWatch:
    """Goes by the source's times, or by arrival if it sends none."""

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._mark: tuple[int, float] | None = None
        self._steps: deque[tuple[int, float]] = deque(maxlen=_MOST)  # frames, and seconds
        self.condition = Condition()

    def restart(self) -> None:
        """The count or the clock has changed, so no step may span this moment."""
        self._mark = None

    def note(self, position: int, moment: float) -> None:
        if self._mark is None or moment < self._mark[1]:
            self._mark = position, moment
        elif moment - self._mark[1] >= _STEP:
            self._steps.append((position - self._mark[0], moment - self._mark[1]))
            self._mark = position, moment
            if len(self._steps) >= _FEWEST:
                self._judge()

    def _judge(self) -> None:
        errors = [frames / seconds / self._fs - 1 for frames, seconds in self._steps]
        rate = sum(step[0] for step in self._steps) / sum(step[1] for step in self._steps)
        overall, usual = rate / self._fs - 1, median(errors)
        side = 1 if overall > 0 else -1
        agreeing = sum(side * error > _TOLERANCE for error in errors) / len(errors)
        is_sound = min(abs(usual), abs(overall)) < _TOLERANCE / 2
        is_off = abs(overall) > _TOLERANCE and agreeing >= _AGREEING
        fault = None
        if is_off or (self.condition.faults and not is_sound):
            reason = (
                f"Frames come at {rate:.5g} Hz, and the stated rate is {self._fs:.6g} Hz. Unless "
                f"that is a backlog, true frequencies are {rate / self._fs:.4g} times those shown. "
                "Check `fs`."
            )
            fault = Fault("rate_mismatch", reason, "", rate, self._fs, "Hz")
        self.condition = Condition.of_feed("rate_mismatch", fault, is_sound)
