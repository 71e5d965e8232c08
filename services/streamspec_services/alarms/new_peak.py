"""A peak where there was none while the alarm learned."""

import math

from streamspec import Peak, StreamSpectrum
from streamspec.state import Saved, State
from streamspec_services.alarms.catalogue import Catalogue, reach
from streamspec_services.alarms.check import Check, learning, overlap, squared, too_short
from streamspec_services.alarms.exposure import Exposure
from streamspec_services.alarms.finding import Finding, Verdict, compare
from streamspec_services.alarms.rule import Rule


class NewPeak(Check):
    """A known peak is followed from spectrum to spectrum, so one that drifts is not new."""

    def __init__(self, rule: Rule) -> None:
        super().__init__(rule)
        self._catalogue, self._learned = Catalogue(), 0.0
        self._band = -math.inf, math.inf  # what all the spectra that it learned from covered
        self._followed: dict[int, tuple[float, float]] = {}  # an id's last frequency, and absence

    def judge(self, spectrum: StreamSpectrum, exposure: Exposure) -> Finding | None:
        rule, resolution = self.rule, 1 / exposure.memory
        low, high = overlap(rule.band or spectrum.band, spectrum.band, self._band)
        if spectrum.health.status != "ok":
            return None
        if self._learned < rule.learn:
            if exposure.is_mature:
                self._catalogue.add(spectrum.peaks, resolution)
                self._learned += min(exposure.step, 2 * exposure.memory)
                self._band = overlap(self._band, spectrum.band)
            return learning("the usual peaks", self._learned, rule.learn)
        if not exposure.is_enough:
            return too_short()
        distances = [(self._distance(peak, resolution), peak) for peak in spectrum.peaks]
        self._follow([peak for distance, peak in distances if distance <= 1], exposure)
        limit, unit = rule.above or 0.0, squared(spectrum.units)
        new = [
            (compare(peak.power, None, limit, rule.hysteresis)[0], peak.power, peak.frequency)
            for distance, peak in distances
            if distance > 1 and low <= peak.frequency <= high
        ]
        verdict, power, frequency = max(new, default=(Verdict.WITHIN, 0.0, 0.0))
        count = sum(entry[0] is Verdict.BEYOND for entry in new)
        reason = "There is no new peak" + f" over {limit:.6g} {unit}" * (limit > 0) + "."
        if count:
            reason = (
                f"There is a new peak at {frequency:.6g} Hz, with a power of {power:.3g} {unit}"
            )
            reason += f", and {count - 1} weaker" * (count > 1) + "."
        return Finding(verdict, reason, power, limit, unit)

    def state(self) -> State:
        followed = [
            {"id": number, "frequency": frequency, "absent": absent}
            for number, (frequency, absent) in self._followed.items()
        ]
        band = dict(zip(("low", "high"), self._band, strict=True))
        peaks = self._catalogue.state()
        return {"catalogue": peaks, "learned": self._learned, "followed": followed, **band}

    def load(self, saved: Saved) -> None:
        self._catalogue = Catalogue.load(saved.part("catalogue"))
        self._learned = saved.number("learned", 0)
        self._band = saved.number("low", -math.inf), saved.number("high", -math.inf)
        self._followed = {
            part.whole("id"): (part.number("frequency"), part.number("absent", 0))
            for part in saved.parts("followed")
        }

    def _distance(self, peak: Peak, resolution: float) -> float:
        """To the nearest known peak, as a share of what their errors and widths allow."""
        own = reach(peak, resolution)
        places = [(known.frequency, own + known.reach) for known in self._catalogue.known]
        places += [(frequency, 2 * own) for frequency, _ in self._followed.values()]
        return min((abs(peak.frequency - f) / room for f, room in places), default=math.inf)

    def _follow(self, known: list[Peak], exposure: Exposure) -> None:
        """Remember where each was last, for the memory in which its id may return."""
        self._followed = {
            number: (frequency, absent + exposure.step)
            for number, (frequency, absent) in self._followed.items()
            if absent <= exposure.memory
        } | {peak.id: (peak.frequency, 0.0) for peak in known}
