"""Peaks that belong together: the harmonics of one frequency, or the sidebands of one carrier.

A comb is laid over the peaks. A tooth that meets one is evidence in so far as a peak was unlikely
to lie there by chance, and a tooth that meets none counts against it. The comb with the most
evidence takes its peaks first.
"""

import heapq
import math
from bisect import bisect_left
from dataclasses import dataclass
from typing import Literal

import numpy as np

from streamspec.model.peak import Family, Peak

_CHANCE = 0.01  # that unrelated peaks make a family
_ERRORS, _DRIFT = 3.5, 1e-4  # a peak's reach: standard errors, and the least share of its frequency
_PRESENT = 0.6  # the share of a family's teeth that are expected to be peaks
_MISSES = 5  # in a row, that end a comb
_SEEDS, _ORDERS, _SPACINGS = 32, 4, 6  # the strongest peaks, and the combs tried through each
_AROUND = 4  # peaks on each side, that show how crowded it is


@dataclass(frozen=True)
class _Comb:
    evidence: float
    spacing: float
    error: float
    members: tuple[int, ...]


def families_of(peaks: list[Peak], band: tuple[float, float]) -> list[Family]:
    """The strongest first. A carrier may be a harmonic too; no other peak is in two families."""
    lines = sorted((p for p in peaks if p.kind != "hump"), key=lambda peak: peak.frequency)
    lines = [p for p in lines if math.isfinite(p.frequency + p.power)]
    if len(lines) < 2:
        return []
    combs = _Combs(lines, band)
    strongest = sorted(range(len(lines)), key=lambda k: -lines[k].power)[:_SEEDS]
    harmonics = [(None, k, order) for k in strongest for order in range(1, _ORDERS + 1)]
    sidebands = []
    for carrier in strongest:
        near = [k for k in range(carrier - 12, carrier + 13) if 0 <= k < len(lines)]
        near = sorted(set(near) - {carrier}, key=lambda k: -lines[k].power)[:_SPACINGS]
        sidebands += [(carrier, k, 1) for k in near]
    found = combs.best(harmonics) + combs.best(sidebands)
    return sorted(found, key=lambda family: -sum(peak.power for peak in family.peaks))


class _Combs:
    def __init__(self, peaks: list[Peak], band: tuple[float, float]) -> None:
        self._peaks, self._taken, self._band = peaks, set[int](), band
        hertz = np.array([peak.frequency for peak in peaks])
        stated = [(p.frequency_error, p.damping * abs(p.frequency) + p.spread) for p in peaks]
        errors, widths = np.nan_to_num(stated).T
        errors = np.hypot(errors, (_DRIFT * np.abs(hertz) + widths / 2) / _ERRORS) + 1e-300
        at = np.arange(len(peaks))
        low, high = np.maximum(at - _AROUND, 0), np.minimum(at + _AROUND, len(peaks) - 1)
        crowds = (high - low) / np.maximum(hertz[high] - hertz[low], 1e-300)
        self._hertz, self._errors, self._crowds = hertz.tolist(), errors.tolist(), crowds.tolist()

    def best(self, seeds: list[tuple[int, int, int]] | list[tuple[None, int, int]]) -> list[Family]:
        """From seeds of a carrier or None, a peak, and the number of that peak's tooth."""
        least, found = math.log(max(len(seeds), 1) / _CHANCE), []
        waiting = [(-math.inf, k) for k in range(len(seeds))]
        while waiting:
            carrier, *seed = seeds[k := heapq.heappop(waiting)[1]]
            if (comb := self._comb(carrier, *seed)) is None or comb.evidence < least:
                continue
            if waiting and comb.evidence < -waiting[0][0]:  # another may be better by now
                heapq.heappush(waiting, (-comb.evidence, k))
                continue
            self._taken |= set(comb.members)
            members = sorted({*comb.members, *([] if carrier is None else [carrier])})
            peaks, centre = [self._peaks[k] for k in members], 0.0
            if carrier is not None:
                centre = self._hertz[carrier]
            kind: Literal["harmonics", "sidebands"] = (
                "harmonics" if carrier is None else "sidebands"
            )
            found.append(Family(comb.spacing, kind, peaks, comb.error, centre))
        return found

    def _comb(self, carrier: int | None, seed: int, order: int) -> _Comb | None:
        centre, doubt = (0, 0) if carrier is None else (self._hertz[carrier], self._errors[carrier])
        spacing = abs(self._hertz[seed] - centre) / order
        error = math.hypot(self._errors[seed], doubt) / order
        if seed in self._taken or spacing < 4 * _ERRORS * error:
            return None
        sides = (1, -1) if carrier is not None or self._band[0] < 0 else (1,)
        evidence, members, best = 0.0, [seed], None
        weight, tooth, last = error**-2, 0, order
        while (tooth := tooth + 1) <= last + _MISSES:
            for side in sides:
                at = centre + side * tooth * spacing
                k, reach = self._nearest(at), math.hypot(tooth * weight**-0.5, doubt)
                reach = _ERRORS * math.hypot(reach, self._errors[k])
                is_met = abs(self._hertz[k] - at) < reach < spacing / 4
                if not self._band[0] < at < self._band[1] or (is_met and k in members):
                    continue
                if not is_met:
                    evidence += math.log(1 - _PRESENT) / (len(sides) if carrier is None else 1)
                elif k not in self._taken:
                    evidence += math.log(_PRESENT / min(2 * reach * self._crowds[k], _PRESENT))
                    own = (tooth / math.hypot(self._errors[k], doubt)) ** 2
                    weight += own
                    spacing += own / weight * (side * (self._hertz[k] - centre) / tooth - spacing)
                    members, last = [*members, k], max(last, tooth)
            # Once it is beyond doubt, every peak that it meets is its own.
            if len(members) > len(best.members if best else [seed]) and tooth >= order:
                if best is None or evidence > min(best.evidence, -2 * math.log(_CHANCE)):
                    best = _Comb(evidence, spacing, weight**-0.5, tuple(members))
        return best

    def _nearest(self, hertz: float) -> int:
        k = min(bisect_left(self._hertz, hertz), len(self._hertz) - 1)
        return k - (k > 0 and hertz - self._hertz[k - 1] < self._hertz[k] - hertz)
