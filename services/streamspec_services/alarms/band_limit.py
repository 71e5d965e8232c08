"""A band's RMS or its power beyond a limit, in any of the chosen channels."""

import math
from collections.abc import Callable

import numpy as np

from streamspec import StreamSpectrum
from streamspec.base.units import conversion
from streamspec.spectrum.rms import flat_density
from streamspec.transport.limits import Outline
from streamspec.transport.readings import BandLevel
from streamspec_services.alarms.check import Check, squared
from streamspec_services.alarms.exposure import Exposure
from streamspec_services.alarms.finding import Finding, Verdict, compare, undecided
from streamspec_services.alarms.rule import Range, Rule
from streamspec_services.readings.bands import positions


class BandPower(Check):
    def channels(self, spectrum: StreamSpectrum) -> list[str]:
        return [spectrum.channels[k] for k in positions(spectrum.channels, self.rule.select)]

    def judge(self, spectrum: StreamSpectrum, exposure: Exposure) -> Finding | None:
        low, high = self.rule.band or spectrum.band
        powers = spectrum.band_power(low, high)
        chosen = positions(spectrum.channels, self.rule.select)
        if spectrum.health.status not in ("ok", "silent"):
            return None
        k = _worst(self.rule, {k: float(powers[k]) for k in chosen})
        what, unit = f"power from {low:.6g} to {high:.6g} Hz", squared([spectrum.units[k]])
        return _finding(self.rule, what, spectrum.channels[k], float(powers[k]), unit)

    def outline(self, spectrum: StreamSpectrum, exposure: Exposure) -> Outline:
        low, high = band = self.rule.band or spectrum.band
        chosen = positions(spectrum.channels, self.rule.select)
        unit = squared([spectrum.units[k] for k in chosen])
        flat = dict.fromkeys(chosen, lambda power: power / (high - low))
        return _outline(self.rule, band, unit, flat, len(spectrum.channels))


class BandRms(Check):
    """Judges what the spectrum's named band reads, so the limit is in that band's unit."""

    def channels(self, spectrum: StreamSpectrum) -> list[str]:
        return [spectrum.channels[level.channel] for level in self._levels(spectrum)]

    def judge(self, spectrum: StreamSpectrum, exposure: Exposure) -> Finding | None:
        known = {level.channel: level for level in self._levels(spectrum) if level.rms >= 0}
        if spectrum.health.status not in ("ok", "silent"):
            return None
        if not known:
            return undecided("waiting", f"No channel of the band {self.rule.named} has a signal.")
        level = known[_worst(self.rule, {k: level.rms for k, level in known.items()})]
        what = "RMS from {:.6g} to {:.6g} Hz".format(*level.band)
        return _finding(self.rule, what, spectrum.channels[level.channel], level.rms, level.unit)

    def outline(self, spectrum: StreamSpectrum, exposure: Exposure) -> Outline:
        def flat(level: BandLevel) -> Callable[[float], float]:
            change = conversion(spectrum.units[level.channel], level.unit)
            return lambda rms: flat_density(rms / change.factor, level.band, change.integrations)

        first, *_ = levels = self._levels(spectrum)
        flats = {level.channel: flat(level) for level in levels}
        return _outline(self.rule, first.band, f"{first.unit} RMS", flats, len(spectrum.channels))

    def _levels(self, spectrum: StreamSpectrum) -> list[BandLevel]:
        levels = [level for level in spectrum.bands if level.name == self.rule.named]
        chosen = positions(spectrum.channels, self.rule.select)
        if not (levels := [level for level in levels if level.channel in chosen]):
            raise ValueError(
                f"the band {self.rule.named} reads none of its channels; the spectrum's notes say "
                "if the band itself cannot work"
            )
        return levels


def _worst(rule: Rule, values: dict[int, float]) -> int:
    """The channel that is furthest beyond a limit, or nearest to one."""

    def badness(k: int) -> tuple[Verdict, float]:
        verdict, limit = compare(values[k], rule.below, rule.above, rule.hysteresis)
        return verdict, (values[k] / limit - 1) * (1 if limit == rule.above else -1)

    return max(values, key=badness)


def _finding(rule: Rule, what: str, channel: str, value: float, unit: str) -> Finding:
    verdict, limit = compare(value, rule.below, rule.above, rule.hysteresis)
    side = "above" if value > limit else "below"
    relation = f"{side} the limit of" if verdict is Verdict.BEYOND else "and the limit is"
    amount = f"{value:.3g} {unit}".strip()
    reason = f"The {what} in {channel} is {amount}, {relation} {limit:.6g}."
    return Finding(verdict, reason, value, limit, unit, channel=channel)


def _outline(
    rule: Rule, band: Range, unit: str, flat: dict[int, Callable[[float], float]], channels: int
) -> Outline:
    """`flat` gives, for each channel that is judged, the flat density that reaches a limit."""
    curves, words = {}, list[str]()
    for key, word, limit in (("low", "under", rule.below), ("high", "over", rule.above)):
        if limit:
            row = [flat[k](limit) if k in flat else math.nan for k in range(channels)]
            curves[key], words = np.array([row, row]), [*words, f"{word} {limit:.6g}"]
    label = f"{' or '.join(words)} {unit.strip()}"
    return Outline(rule.name, rule.kind, band, label, np.array(band), **curves)
