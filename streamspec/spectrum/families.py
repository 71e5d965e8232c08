"""Peaks that belong together: the harmonics of one frequency, or the sidebands of one carrier.

Combs are laid through each strong peak in turn. A tooth that meets another peak is evidence in so
far as one that strong was unlikely to lie there, and a tooth that meets none counts against. Of the
combs that chance does not explain, the one that best matches the amplitudes takes its peaks.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from streamspec.model.peak import Family, Peak

_CHANCE = 0.004  # for the first comb through the strongest peak; later ones need more evidence
_ERRORS, _DRIFT = 3.5, 1e-4  # a peak's reach: standard errors, and the least share of its frequency
_PRESENT = 0.6  # the share of a family's teeth that are expected to be peaks
_MISSES = 5  # in a row, that end a comb
_CARRIERS, _ORDERS, _SPACINGS = 32, 4, 6  # the strongest peaks, and the combs tried through each
_A_CARRIER = 3  # families
_AROUND = 6  # peaks as strong, that show how crowded it is


@dataclass(frozen=True)
class _Comb:
    evidence: float
    spacing: float
    error: float
    members: tuple[int, ...]  # but for the carrier
    match: float
    is_harmonic: bool


def families_of(peaks: list[Peak], band: tuple[float, float]) -> list[Family]:
    """In the order of their strongest peaks. Only a carrier is in more than one."""
    lines = [p for p in peaks if p.kind != "hump" and math.isfinite(p.frequency + p.power)]
    if len(lines := sorted(lines, key=lambda peak: peak.frequency)) < 2:
        return []
    combs, found = _Combs(lines, band), []
    for rank, carrier in enumerate(combs.strongest[:_CARRIERS], 1):
        for _ in range(_A_CARRIER):
            if (comb := combs.take_best(carrier, rank)) is None:
                break
            members = [lines[k] for k in sorted({carrier, *comb.members})]
            if comb.is_harmonic:
                found.append(Family(comb.spacing, "harmonics", members, comb.error))
            else:
                centre = lines[carrier].frequency
                found.append(Family(comb.spacing, "sidebands", members, comb.error, centre))
    return found


class _Combs:
    def __init__(self, peaks: list[Peak], band: tuple[float, float]) -> None:
        hertz, powers, errors, widths = np.nan_to_num(
            [
                (p.frequency, p.power, p.frequency_error, p.damping * abs(p.frequency) + p.spread)
                for p in peaks
            ]
        ).T
        errors = np.hypot(errors, (_DRIFT * np.abs(hertz) + widths / 2) / _ERRORS) + 1e-100
        self._band, self._taken, self._harmonics = band, set[int](), set[int]()
        self._hertz, self._errors = hertz.tolist(), errors.tolist()
        self._sizes = np.sqrt(np.maximum(powers, 0)).tolist()
        self.strongest: list[int] = np.argsort(-powers, kind="stable").tolist()
        self._crowds, stronger = [0.0] * len(peaks), list[float]()
        for k in self.strongest:
            stronger.insert(at := bisect_left(stronger, self._hertz[k]), self._hertz[k])
            near = stronger[max(0, at - _AROUND // 2) : at + _AROUND // 2 + 1]
            span = near[-1] - near[0] if len(near) > _AROUND // 2 else band[1] - band[0]
            self._crowds[k] = len(near) / max(span, 1e-100)

    def take_best(self, carrier: int, rank: int) -> _Comb | None:
        centre, doubt = self._hertz[carrier], self._errors[carrier]
        seeds = [(abs(centre) / k, doubt / k, carrier) for k in range(1, _ORDERS + 1)]
        free = [k for k in self.strongest if k != carrier and k not in self._taken]
        near = sorted(free[: 2 * _CARRIERS], key=lambda k: abs(k - carrier))[: _SPACINGS // 2]
        near += [k for k in free if abs(k - carrier) <= 12 and k not in near][: _SPACINGS // 2]
        seeds += [
            (abs(self._hertz[k] - centre), math.hypot(self._errors[k], doubt), k) for k in near
        ]
        best = None
        for number, seed in enumerate(seeds, 1):
            if seed[2] == carrier and carrier in self._harmonics:
                continue
            comb = self._comb(carrier, *seed)
            if comb is None or (comb.is_harmonic and carrier in self._harmonics):
                continue
            if comb.evidence > math.log(rank * number / _CHANCE):
                best = (
                    comb
                    if best is None
                    or (comb.is_harmonic, comb.match) > (best.is_harmonic, best.match)
                    else best
                )
        if best:
            self._taken |= {carrier, *best.members}
            self._harmonics |= {carrier, *best.members} if best.is_harmonic else set()
        return best

    def _comb(self, carrier: int, spacing: float, error: float, seed: int) -> _Comb | None:
        """Outwards from the carrier. The `seed` gave the spacing, so it is no evidence."""
        if spacing < 4 * _ERRORS * error:
            return None
        centre, doubt = self._hertz[carrier], self._errors[carrier]
        weight, evidence, most, members = error**-2, 0.0, -math.inf, list[int]()
        ends, tooth = {1: 0, -1: 0}, 0
        while sides := [side for side, end in ends.items() if tooth < end + _MISSES]:
            tooth += 1
            for side in sides:
                at = centre + side * tooth * spacing
                if not self._band[0] < at < self._band[1] or abs(at) < spacing / 4:
                    continue
                k = self._nearest(at)
                reach = _ERRORS * math.hypot(tooth * weight**-0.5, doubt, self._errors[k])
                if not abs(self._hertz[k] - at) < reach < spacing / 4:
                    evidence += math.log(1 - _PRESENT)
                elif k not in self._taken:
                    chance = 2 * reach * max(self._crowds[k], 0.25 / spacing)
                    evidence += (k != seed) * math.log(_PRESENT / min(chance, _PRESENT))
                    weight += (
                        own := (k != seed) * (tooth / math.hypot(self._errors[k], doubt)) ** 2
                    )
                    spacing += own / weight * (side * (self._hertz[k] - centre) / tooth - spacing)
                    members, ends[side], most = [*members, k], tooth, max(most, evidence)
        if not members:
            return None
        order, error = round(abs(centre) / spacing), weight**-0.5
        reach = _ERRORS * math.hypot(order * error, doubt)
        is_harmonic = order > 0 and abs(abs(centre) - order * spacing) < reach < spacing / 8
        if not is_harmonic and not (
            ends[1] and ends[-1] and (self._band[0] < 0 or 2 * spacing < centre)
        ):
            return None
        teeth = ends[1] + max(ends[-1], min(order - 1, _ORDERS) * is_harmonic) + 1
        match = sum(self._sizes[k] for k in (carrier, *members)) / teeth**0.5
        return _Comb(most, spacing, error, tuple(members), match, is_harmonic)

    def _nearest(self, hertz: float) -> int:
        k = min(bisect_left(self._hertz, hertz), len(self._hertz) - 1)
        return k - (k > 0 and hertz - self._hertz[k - 1] < self._hertz[k] - hertz)
