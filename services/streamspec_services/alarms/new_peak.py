"""A peak where there was none while the alarm learned."""

import math

from streamspec import Peak, StreamSpectrum
from streamspec.base.state import Saved, State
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
        self._is_learned = False

    def judge(self, spectrum: StreamSpectrum, exposure: Exposure) -> Finding | None:
        rule, resolution = self.rule, 1 / exposure.memory
        low, high = overlap(rule.band or spectrum.band, spectrum.band, self._band)
        if spectrum.health.status != "ok":
            return None
        self._is_learned = self._is_learned or self._learned >= rule.learn
        if not self._is_learned:
            if exposure.is_mature:
                self._catalogue.add(spectrum.peaks, resolution)
                self._learned += min(exposure.step, 2 * exposure.memory)
                self._band = overlap(self._band, spectrum.band)
            return learning("the usual peaks", self._learned, rule.learn)
        if not exposure.is_enough:
            return too_short()
        limit, unit = rule.above or 0.0, squared(spectrum.units)
        new = [
            (compare(peak.power, None, limit, rule.hysteresis)[0], peak.power, peak.frequency)
            for peak in self._strangers(spectrum.peaks, resolution)
            if low <= peak.frequency <= high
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
        band = dict(zip(("low", "high"), self._band, strict=True))
        progress = {"learned": self._learned, "is_learned": self._is_learned}
        return {"catalogue": self._catalogue.state(), **progress, **band}

    def load(self, saved: Saved) -> None:
        self._catalogue = Catalogue.load(saved.part("catalogue"))
        self._learned, self._is_learned = saved.number("learned", 0), saved.get("is_learned", bool)
        self._band = saved.number("low", -math.inf), saved.number("high", -math.inf)

    def _strangers(self, peaks: list[Peak], resolution: float) -> list[Peak]:
        """Those that are near no known peak, either where it was learned or where it was last."""
        strangers, drifts = [], {}
        for peak in sorted(peaks, key=lambda peak: peak.power):  # the strongest has the last word
            own = reach(peak, resolution)
            distances = [
                (abs(peak.frequency - known.frequency - drift) / (own + known.reach), k)
                for k, known in enumerate(self._catalogue.known)
                for drift in (0, known.drift)
            ]
            distance, k = min(distances, default=(math.inf, 0))
            if distance > 1:
                strangers.append(peak)
            else:
                drifts[k] = peak.frequency - self._catalogue.known[k].frequency
        for k, drift in drifts.items():
            self._catalogue.known[k].drift = drift
        return strangers
