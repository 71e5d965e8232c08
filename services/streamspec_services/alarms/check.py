"""What every kind of alarm implements."""

import math

from streamspec import StreamSpectrum
from streamspec.base.state import Saved, State
from streamspec.transport.limits import Outline
from streamspec_services.alarms.exposure import Exposure
from streamspec_services.alarms.finding import Finding, undecided
from streamspec_services.alarms.rule import Range, Rule


class Check:
    """Both questions may go unanswered. `ValueError` means that the rule cannot work here."""

    def __init__(self, rule: Rule) -> None:
        self.rule = rule

    def channels(self, spectrum: StreamSpectrum) -> list[str]:
        """The names of those that it watches."""
        return spectrum.channels

    def judge(self, spectrum: StreamSpectrum, exposure: Exposure) -> Finding | None:
        return None

    def listen(self, quiet: float, has_heard: bool, patience: float) -> Finding | None:
        """Asked a few times a second, with the seconds since samples last came."""
        return None

    def outline(self, spectrum: StreamSpectrum, exposure: Exposure) -> Outline | None:
        """What to draw on the spectrum that was just judged. It is asked every few seconds."""
        return None

    def state(self) -> State:
        return {}

    def load(self, saved: Saved) -> None:
        pass


def learning(what: str, done: float, wanted: float) -> Finding:
    return undecided("learning", f"Learning {what}: {done:.0f} of {wanted:.6g} s.")


def too_short() -> Finding:
    return undecided("waiting", "Waiting for half a memory of signal.")


def squared(units: list[str]) -> str:
    """The unit of a power that is summed over these channels."""
    unit = units[0] if len(set(units)) == 1 and units[0] else "units"
    return f"{unit}²" if unit.isalpha() else f"({unit})²"


def overlap(*bands: Range) -> Range:
    low, high = max(band[0] for band in bands), min(band[1] for band in bands)
    if low >= high:
        listed = " and ".join(f"{a:g} to {b:g} Hz" for a, b in bands if math.isfinite(b - a))
        raise ValueError(f"its band, the stream's and what it learned do not overlap: {listed}")
    return low, high
