"""What a check makes of one spectrum."""

import enum
import math
from dataclasses import dataclass


class Verdict(enum.IntEnum):
    NONE = 0  # it cannot tell yet
    WITHIN = 1
    MARGIN = 2  # inside the limit, but not by the hysteresis
    BEYOND = 3


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    reason: str
    value: float = math.nan
    limit: float = math.nan
    unit: str = ""
    state: str = "normal"  # what the alarm shows unless it is raised
    channel: str = ""  # the name of the one that it concerns


def undecided(state: str, reason: str) -> Finding:
    return Finding(Verdict.NONE, reason, state=state)


def compare(
    value: float, low: float | None, high: float | None, hysteresis: float
) -> tuple[Verdict, float]:
    """The verdict, and the nearer limit.

    The margin is a share of the limit, or of half the range if that is less. So a range for a
    frequency, which is narrow and far from zero, always has room to clear.
    """
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    verdicts = []
    for limit, inside in ((low, value - low), (high, high - value)):
        if math.isfinite(limit):
            margin = hysteresis * min(abs(limit), (high - low) / 2)
            verdict = Verdict.MARGIN if inside < margin else Verdict.WITHIN
            verdicts.append((Verdict.BEYOND if inside < 0 else verdict, -inside, limit))
    verdict, _, limit = max(verdicts)
    return verdict, limit
