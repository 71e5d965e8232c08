"""A departure from a learned or a saved spectrum."""

from dataclasses import replace

import numpy as np

from streamspec import StreamSpectrum
from streamspec.base.state import Saved, State, unpack
from streamspec.numerics.linalg import Array
from streamspec.transport.limits import Outline
from streamspec_services.alarms.check import Check, learning, overlap, too_short
from streamspec_services.alarms.comparison import Comparison, Departure
from streamspec_services.alarms.curves import curves
from streamspec_services.alarms.exposure import Exposure
from streamspec_services.alarms.finding import Finding, Verdict, compare
from streamspec_services.alarms.rule import Range, Rule
from streamspec_services.alarms.shifts import Shift, shifts
from streamspec_services.alarms.usual import Usual

_GONE = -100.0  # dB


class Baseline(Check):
    def __init__(self, rule: Rule) -> None:
        super().__init__(rule)
        self._usual = Usual.load(unpack(rule.saved)) if rule.saved else None
        self._is_learned = bool(rule.saved)  # for good, or a longer `learn` would take in a fault
        self._last: tuple[Comparison, Range, Array] | None = None  # and the channels judged

    def judge(self, spectrum: StreamSpectrum, exposure: Exposure) -> Finding | None:
        rule, usual, memory, self._last = self.rule, self._usual, exposure.memory, None
        if spectrum.health.status not in ("ok", "silent"):
            return None
        if usual is None or not (self._is_learned or usual.seconds >= rule.learn):
            if exposure.is_mature and spectrum.health.status == "ok":
                if usual is None or not usual.levels.suits(spectrum):
                    self._usual = usual = Usual.like(spectrum, memory)
                usual.add(spectrum, memory, exposure.step)
            return learning("the usual spectrum", usual.seconds if usual else 0, rule.learn)
        self._is_learned, levels = True, usual.levels
        if levels.channels != len(spectrum.channels):
            raise ValueError(
                f"its baseline has {levels.channels} channels and the stream "
                f"{len(spectrum.channels)}; give another file, or a new revision"
            )
        band = overlap(rule.band or spectrum.band, spectrum.band, levels.bands.band)
        if not exposure.is_enough:
            return too_short()
        known = levels.has_learned(0 if rule.saved else usual.seconds)
        if levels.suits(spectrum) and not (known.all() or rule.saved):
            levels.add(spectrum, memory, exposure.step, only=~known)
        found = self._finding(usual, spectrum, band, exposure, known)
        return unlearned(found, spectrum, known, "waiting" if rule.saved else "learning")

    def outline(self, spectrum: StreamSpectrum, exposure: Exposure) -> Outline | None:
        if self._last is None:
            return None
        rule, (compared, band, judged) = self.rule, self._last
        drawn = curves(compared, spectrum, judged, *compared.limits(rule.threshold))
        label = f"{rule.threshold:g} sd from the usual" + " shape" * rule.ignore_level
        return Outline(rule.name, rule.kind, band, label, **drawn)

    def state(self) -> State:
        own = None if self.rule.saved else self._usual
        return {"usual": own and own.state(), "is_learned": self._is_learned}

    def load(self, saved: Saved) -> None:
        if saved.has("usual") and not self.rule.saved:
            self._usual = Usual.load(saved.part("usual"))
            self._is_learned = saved.get("is_learned", bool)

    def _finding(
        self, usual: Usual, spectrum: StreamSpectrum, band: Range, exposure: Exposure, known: Array
    ) -> Finding:
        rule = self.rule
        compared = Comparison(usual.levels, spectrum, band, exposure, rule.ignore_level)
        judged = known & spectrum.psd.any(axis=0) if rule.ignore_level else known
        self._last = compared, band, judged
        found: list[Departure | Shift] = [
            compared.largest(judged, rule.threshold),
            *shifts(usual, spectrum, band, exposure, compared),
        ]
        score = max(entry.score for entry in found)
        verdict, _ = compare(score, None, rule.threshold, rule.hysteresis)
        reason, channel = "The spectrum is like its baseline.", ""
        if verdict is not Verdict.WITHIN:
            # A peak that has moved also changes the levels around it, and is the better account.
            past = [entry for entry in found if entry.score >= min(score, rule.threshold)]
            best = max(past, key=lambda entry: (isinstance(entry, Shift), entry.score))
            reason = _in_words(best, spectrum.channels[best.channel])
            # A peak moves in every channel that has it.
            channel = "" if isinstance(best, Shift) else spectrum.channels[best.channel]
        return Finding(verdict, reason, score, rule.threshold, "sd", channel=channel)


def unlearned(found: Finding, spectrum: StreamSpectrum, known: Array, state: str) -> Finding:
    """An alarm does not show as normal while it knows nothing of a channel."""
    names = [spectrum.channels[k] for k in np.flatnonzero(~known)]
    if not names or found.verdict is Verdict.BEYOND:
        return found
    more = f" and {len(names) - 1} more" * (len(names) > 1)
    reason = f"{found.reason} It does not know {names[0]}{more}, which had no signal to learn from."
    return replace(found, reason=reason, state=state)


def _in_words(found: Departure | Shift, channel: str) -> str:
    if isinstance(found, Shift):
        share = f" ({100 * (found.now / found.usual - 1):+.2g} %)" if found.usual else ""
        move = f"has moved to {found.now:.6g} Hz{share}"
        return f"The peak at {found.usual:.6g} Hz {move}. It is clearest in {channel}."
    low, high = found.band
    where = f"From {low:.5g} to {high:.5g} Hz, {channel}"
    if found.decibels < _GONE:
        return f"{where} has no signal."
    side = "above" if found.decibels > 0 else "below"
    return f"{where} is {abs(found.decibels):.1f} dB {side} its baseline."
