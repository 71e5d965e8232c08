"""A tracked peak's frequency or damping out of range."""

from streamspec import Peak, StreamSpectrum
from streamspec.base.state import Saved, State
from streamspec.transport.limits import Outline
from streamspec_services.alarms.check import Check, too_short
from streamspec_services.alarms.exposure import Exposure
from streamspec_services.alarms.finding import Finding, Verdict, compare

_NEAR = 0.05  # of its frequency: how far outside the range a peak is still taken for this one


class TrackedPeak(Check):
    """Takes the strongest peak in the range, and follows its id out of it; or a named peak."""

    _id: int | None = None

    def judge(self, spectrum: StreamSpectrum, exposure: Exposure) -> Finding | None:
        assert self.rule.frequency
        (low, high), (first, last) = self.rule.frequency, spectrum.band
        if high <= first or low >= last:
            raise ValueError(
                f"{low:g} to {high:g} Hz is outside the band, {first:g} to {last:g} Hz"
            )
        if spectrum.health.status not in ("ok", "silent"):
            return None
        if not exposure.is_enough:
            return too_short()
        if (peak := self._choose(spectrum, low, high)) is None:
            reason = f"There is no peak from {low:.7g} to {high:.7g} Hz."
            return Finding(Verdict.BEYOND, reason, unit="Hz")
        verdict, limit = compare(peak.frequency, low, high, self.rule.hysteresis)
        reason = (
            f"The peak is at {peak.frequency:.6g} Hz, "
            f"{_relation(verdict, peak.frequency, limit)} {low:.7g} to {high:.7g} Hz."
        )
        found = Finding(verdict, reason, peak.frequency, limit, "Hz")
        if self.rule.damping is None:
            return found
        least, most = self.rule.damping
        verdict, limit = compare(peak.damping, least, most, self.rule.hysteresis)
        reason = (
            f"The peak at {peak.frequency:.6g} Hz has a damping of {100 * peak.damping:.3g} %, "
            f"{_relation(verdict, peak.damping, limit)} {100 * least:.6g} to {100 * most:.6g} %."
        )
        is_worse = verdict > found.verdict
        return Finding(verdict, reason, peak.damping, limit, "ratio") if is_worse else found

    def outline(self, spectrum: StreamSpectrum, exposure: Exposure) -> Outline:
        assert self.rule.frequency
        label = "a peak from {:.7g} to {:.7g} Hz".format(*self.rule.frequency)
        return Outline(self.rule.name, self.rule.kind, self.rule.frequency, label)

    def state(self) -> State:
        return {"id": self._id}

    def load(self, saved: Saved) -> None:
        self._id = saved.whole("id") if saved.has("id") else None

    def _choose(self, spectrum: StreamSpectrum, low: float, high: float) -> Peak | None:
        peaks = spectrum.peaks
        if self.rule.named:
            ids = [named.id for named in spectrum.named_peaks if named.name == self.rule.named]
            return next((peak for peak in peaks if peak.id in ids), None)
        reach = max(_NEAR * max(abs(low), abs(high)), high - low)
        near = [peak for peak in peaks if low - reach <= peak.frequency <= high + reach]
        # Ids begin again with a stream's state, so one is believed only near the range.
        rivals = [peak for peak in near if low <= peak.frequency <= high or peak.id == self._id]
        if rivals:
            self._id = (strongest := max(rivals, key=lambda peak: peak.power)).id
            return strongest
        return min(near, key=lambda peak: abs(2 * peak.frequency - low - high), default=None)


def _relation(verdict: Verdict, value: float, limit: float) -> str:
    side = "above" if value > limit else "below"
    return f"{side if verdict is Verdict.BEYOND else 'within'} its range of"
