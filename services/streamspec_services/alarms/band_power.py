"""A band's power beyond a limit, in any of the chosen channels."""

from streamspec import StreamSpectrum
from streamspec.recordings.recording import Channel
from streamspec.recordings.request import selected
from streamspec_services.alarms.check import Check, squared
from streamspec_services.alarms.exposure import Exposure
from streamspec_services.alarms.finding import Finding, Verdict, compare


class BandPower(Check):
    def judge(self, spectrum: StreamSpectrum, exposure: Exposure) -> Finding | None:
        rule, names = self.rule, spectrum.channels
        low, high = rule.band or spectrum.band
        powers = spectrum.band_power(low, high)
        chosen = selected([*map(Channel, names)], rule.select) or range(len(names))
        if spectrum.health.status not in ("ok", "silent"):
            return None
        ranked = []
        for k in chosen:
            verdict, limit = compare(float(powers[k]), rule.below, rule.above, rule.hysteresis)
            ratio = float(powers[k]) / limit
            ranked.append((verdict, ratio - 1 if limit == rule.above else 1 - ratio, k, limit))
        verdict, _, k, limit = max(ranked)
        power, unit = float(powers[k]), squared([spectrum.units[k]])
        side = "above" if power > limit else "below"
        relation = f"{side} the limit of" if verdict is Verdict.BEYOND else "and the limit is"
        reason = (
            f"The power from {low:.6g} to {high:.6g} Hz in {names[k]} is {power:.3g} {unit}, "
            f"{relation} {limit:.6g}."
        )
        return Finding(verdict, reason, power, limit, unit)
