"""A peak where there was none while the alarm learned."""

import math
from dataclasses import replace

import numpy as np

from streamspec import Peak, StreamSpectrum
from streamspec.base.state import Saved, State
from streamspec.numerics.linalg import Array
from streamspec.transport.limits import Outline
from streamspec_services.alarms.baseline import unlearned
from streamspec_services.alarms.catalogue import Catalogue
from streamspec_services.alarms.check import Check, learning, overlap, squared, too_short
from streamspec_services.alarms.curves import curves
from streamspec_services.alarms.exposure import Exposure
from streamspec_services.alarms.finding import Finding, Verdict, compare
from streamspec_services.alarms.levels import Levels
from streamspec_services.alarms.novelty import Novelty, background
from streamspec_services.alarms.rule import Range, Rule

# Chance moves the power of a peak at its limit by about a quarter, so one that has raised the
# alarm holds it until it is two such steps down.
_MARGIN = 0.5


class NewPeak(Check):
    """A known peak is followed from spectrum to spectrum, so one that drifts is not new."""

    def __init__(self, rule: Rule) -> None:
        super().__init__(rule)
        self._catalogue, self._learned = Catalogue(), 0.0
        self._levels: Levels | None = None  # release 1 did not keep them
        self._band = -math.inf, math.inf  # what all the spectra that it learned from covered
        self._is_learned = False
        self._last: tuple[Novelty, Range, Array] | None = None  # and the channels judged

    def judge(self, spectrum: StreamSpectrum, exposure: Exposure) -> Finding | None:
        rule, self._last = self.rule, None
        band = overlap(rule.band or spectrum.band, spectrum.band, self._band)
        if spectrum.health.status != "ok":
            return None
        self._is_learned = self._is_learned or self._learned >= rule.learn
        if not self._is_learned:
            if exposure.is_mature:
                self._learn(spectrum, exposure)
            return learning("the usual peaks", self._learned, rule.learn)
        if not exposure.is_enough:
            return too_short()
        levels, known = self._catch_up(spectrum, exposure)
        novelty = Novelty(levels, spectrum, band, exposure)
        self._last = novelty, band, known
        strangers = self._catalogue.strangers(
            spectrum.peaks, 1 / exposure.memory, bool(self._levels)
        )
        new = [
            self._weigh(peak, novelty, known, spectrum)
            for peak in strangers
            if band[0] <= peak.frequency <= band[1]
        ]
        return unlearned(self._strongest(new, spectrum), spectrum, known, "learning")

    def outline(self, spectrum: StreamSpectrum, exposure: Exposure) -> Outline | None:
        if self._last is None:
            return None
        rule, (novelty, band, judged) = self.rule, self._last
        cell = (spectrum.band[1] - spectrum.band[0]) / len(spectrum.freqs)
        high = novelty.compared.usual + (rule.above or novelty.least_tone) / cell
        drawn = curves(novelty.compared, spectrum, judged, None, high)
        over = f" over {rule.above:.6g} {squared(spectrum.units)}" if rule.above else ""
        return Outline(rule.name, rule.kind, band, f"a new peak{over}", **drawn)

    def state(self) -> State:
        band = dict(zip(("low", "high"), self._band, strict=True))
        progress = {"learned": self._learned, "is_learned": self._is_learned}
        levels = {"levels": self._levels.state()} if self._levels else {}
        return {"catalogue": self._catalogue.state(), **progress, **band, **levels}

    def load(self, saved: Saved) -> None:
        self._catalogue = Catalogue.load(saved.part("catalogue"))
        self._levels = Levels.load(saved.part("levels")) if saved.has("levels") else None
        self._learned, self._is_learned = saved.number("learned", 0), saved.get("is_learned", bool)
        self._band = saved.number("low", -math.inf), saved.number("high", -math.inf)

    def _learn(self, spectrum: StreamSpectrum, exposure: Exposure) -> None:
        if self._levels is None or not self._levels.suits(spectrum):
            self._levels = Levels.like(spectrum, exposure.memory)
        self._levels.add(spectrum, exposure.memory, exposure.step)
        self._catalogue.add(spectrum.peaks, 1 / exposure.memory, by_width=True)
        self._learned += min(exposure.step, 2 * exposure.memory)
        self._band = overlap(self._band, spectrum.band)

    def _catch_up(self, spectrum: StreamSpectrum, exposure: Exposure) -> tuple[Levels, Array]:
        """The levels and the channels to judge by. One that had no signal learns once it has."""
        levels, memory = self._levels, exposure.memory
        if levels is None or levels.channels != len(spectrum.channels):
            levels = background(spectrum, memory)
        known = levels.has_learned(levels.seconds.max())
        if levels is self._levels and levels.suits(spectrum) and not known.all():
            levels.add(spectrum, memory, exposure.step, only=~known)
            theirs = [peak for peak in spectrum.peaks if np.abs(peak.shape[~known]).max() > 0.1]
            self._catalogue.add(theirs, 1 / memory, by_width=True)
        return levels, known

    def _weigh(
        self, peak: Peak, novelty: Novelty, known: Array, spectrum: StreamSpectrum
    ) -> Finding:
        (least, k), hysteresis = novelty.least_power(peak, known), self.rule.hysteresis
        limit = self.rule.above or least
        margin = hysteresis if self.rule.above else 1 - _MARGIN * (1 - hysteresis)
        verdict = compare(peak.power, None, limit, margin)[0]
        channel, unit = spectrum.channels[k], squared(spectrum.units)
        reason = f"There is a new peak at {peak.frequency:.6g} Hz"
        reason += f", with a power of {peak.power:.3g} {unit}"
        return Finding(verdict, reason, peak.power, limit, unit, channel=channel)

    def _strongest(self, new: list[Finding], spectrum: StreamSpectrum) -> Finding:
        limit, unit = self.rule.above or 0.0, squared(spectrum.units)
        nothing = Finding(Verdict.WITHIN, "", 0.0, limit, unit)
        found = max(new, key=lambda entry: (entry.verdict, entry.value), default=nothing)
        if found.verdict is Verdict.BEYOND:
            others = sum(entry.verdict is Verdict.BEYOND for entry in new) - 1
            more = f", and {others} weaker" * (others > 0)
            return replace(
                found, reason=f"{found.reason}{more}. It is clearest in {found.channel}."
            )
        over = f" over {found.limit:.3g} {unit}" * (found.limit > 0)
        return replace(found, reason=f"There is no new peak{over}.", channel="")
