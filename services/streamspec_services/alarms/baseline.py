"""A departure from a learned or a saved spectrum."""

from streamspec import Spectrum, StreamSpectrum
from streamspec.base.state import Saved, State, unpack
from streamspec_services.alarms.catalogue import Catalogue
from streamspec_services.alarms.check import Check, learning, overlap, too_short
from streamspec_services.alarms.exposure import Exposure
from streamspec_services.alarms.finding import Finding, Verdict, compare
from streamspec_services.alarms.levels import Departure, Levels
from streamspec_services.alarms.rule import Rule
from streamspec_services.alarms.shifts import Shift, shifts

_GONE = -100.0  # dB


class Usual:
    """What is known of a signal's spectra."""

    def __init__(self, levels: Levels, catalogue: Catalogue, seconds: float = 0.0) -> None:
        self.levels, self.catalogue = levels, catalogue
        self.seconds = seconds  # from the first of them to the last

    @classmethod
    def like(cls, spectrum: Spectrum, memory: float) -> "Usual":
        return cls(Levels.like(spectrum, memory), Catalogue())

    def suits(self, spectrum: Spectrum) -> bool:
        return (spectrum.band, spectrum.psd.shape[1]) == (self.levels.band, self.levels.channels)

    def add(self, spectrum: Spectrum, memory: float, step: float) -> None:
        self.seconds += min(step, 2 * memory) * (self.catalogue.spectra > 0)
        self.levels.add(spectrum, memory)
        self.catalogue.add(spectrum.peaks, 1 / memory)

    def state(self) -> State:
        levels, catalogue = self.levels.state(), self.catalogue.state()
        return {"levels": levels, "catalogue": catalogue, "seconds": self.seconds}

    @classmethod
    def load(cls, saved: Saved) -> "Usual":
        levels, peaks = Levels.load(saved.part("levels")), Catalogue.load(saved.part("catalogue"))
        return cls(levels, peaks, saved.number("seconds", 0))


class Baseline(Check):
    def __init__(self, rule: Rule) -> None:
        super().__init__(rule)
        self._usual = Usual.load(unpack(rule.saved)) if rule.saved else None
        self._is_learned = bool(rule.saved)  # for good, or a longer `learn` would take in a fault

    def judge(self, spectrum: StreamSpectrum, exposure: Exposure) -> Finding | None:
        rule, usual, memory = self.rule, self._usual, exposure.memory
        if spectrum.health.status not in ("ok", "silent"):
            return None
        if usual is None or not (self._is_learned or usual.seconds >= rule.learn):
            if exposure.is_mature and spectrum.health.status == "ok":
                if usual is None or not usual.suits(spectrum):
                    self._usual = usual = Usual.like(spectrum, memory)
                usual.add(spectrum, memory, exposure.step)
            return learning("the usual spectrum", usual.seconds if usual else 0, rule.learn)
        self._is_learned = True
        if usual.levels.channels != len(spectrum.channels):
            raise ValueError(
                f"its baseline has {usual.levels.channels} channels and the stream "
                f"{len(spectrum.channels)}; give another file, or a new revision"
            )
        band = overlap(rule.band or spectrum.band, spectrum.band, usual.levels.band)
        if not exposure.is_enough:
            return too_short()
        doubt = 1 / (1 + usual.seconds / (2 * memory))
        moved = shifts(usual.catalogue, spectrum, exposure, doubt)
        found: list[Departure | Shift] = [
            usual.levels.departure(spectrum, band, exposure, doubt, rule),
            *(shift for shift in moved if band[0] <= shift.usual <= band[1]),
        ]
        score = max(entry.score for entry in found)
        verdict, _ = compare(score, None, rule.threshold, rule.hysteresis)
        reason = "The spectrum is like its baseline."
        if verdict is not Verdict.WITHIN:
            # A peak that has moved also changes the levels around it, and is the better account.
            past = [entry for entry in found if entry.score >= min(score, rule.threshold)]
            best = max(past, key=lambda entry: (isinstance(entry, Shift), entry.score))
            reason = _in_words(best, spectrum.channels)
        return Finding(verdict, reason, score, rule.threshold, "sd")

    def state(self) -> State:
        own = None if self.rule.saved else self._usual
        return {"usual": own and own.state(), "is_learned": self._is_learned}

    def load(self, saved: Saved) -> None:
        if saved.has("usual") and not self.rule.saved:
            self._usual = Usual.load(saved.part("usual"))
            self._is_learned = saved.get("is_learned", bool)


def _in_words(found: Departure | Shift, channels: list[str]) -> str:
    if isinstance(found, Shift):
        share = f" ({100 * (found.now / found.usual - 1):+.2g} %)" if found.usual else ""
        return f"The peak at {found.usual:.6g} Hz has moved to {found.now:.6g} Hz{share}."
    low, high = found.band
    where = f"From {low:.5g} to {high:.5g} Hz, {channels[found.channel]}"
    if found.decibels < _GONE:
        return f"{where} has no signal."
    side = "above" if found.decibels > 0 else "below"
    return f"{where} is {abs(found.decibels):.1f} dB {side} its baseline."
