"""Peaks that belong together: the harmonics of one frequency, or the sidebands of one carrier.

Combs are laid through each strong peak in turn. A tooth that meets another peak is evidence in so
far as one that strong was unlikely to lie there, and a tooth that meets none counts against. Of the
combs that chance does not explain, the one that best matches the amplitudes takes its peaks.
"""

import math
from dataclasses import dataclass
from itertools import islice

import numpy as np

from streamspec.model.peak import Family, Peak
from streamspec.numerics.jit import helper, kernel
from streamspec.numerics.linalg import Array

_CHANCE = 0.004  # for the first comb through the strongest peak; later ones need more evidence
_ERRORS, _DRIFT = 3.5, 1e-4  # a peak's reach: standard errors, and the least share of its frequency
_PRESENT = 0.6  # the share of a family's teeth that are expected to be peaks
_MISSES = 5  # in a row, that end a comb
_CARRIERS, _ORDERS, _SPACINGS = 32, 4, 6  # the strongest peaks, and the combs tried through each
_A_CARRIER = 3  # families
_AROUND = 6  # peaks as strong, that show how crowded it is
_NEARBY = 12  # places to each side of a carrier, among which weaker peaks are tried as sidebands
_HERTZ, _ERROR, _RANK, _TAKEN = range(4)  # the rows of a table with a column for each peak


@dataclass(frozen=True)
class _Comb:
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
        numbers = np.array(
            [
                (p.frequency, p.power, p.frequency_error, p.damping * abs(p.frequency) + p.spread)
                for p in peaks
            ],
            float,
        )
        if not np.isfinite(numbers).all():
            numbers = np.nan_to_num(numbers)
        hertz, powers, errors, widths = numbers.T
        errors = np.hypot(errors, (_DRIFT * np.abs(hertz) + widths / 2) / _ERRORS) + 1e-100
        strongest = np.argsort(-powers, kind="stable")
        ranks = np.argsort(strongest)
        self._band, self._harmonics = (float(band[0]), float(band[1])), set[int]()
        self._hertz, self._errors, self._ranks = hertz.tolist(), errors.tolist(), ranks.tolist()
        self._sizes = np.sqrt(np.maximum(powers, 0)).tolist()
        self.strongest: list[int] = strongest.tolist()
        self._table = np.array([hertz, errors, ranks, np.zeros(len(peaks))])
        self._taken, self._members = set[int](), np.zeros(len(peaks), int)

    def take_best(self, carrier: int, rank: int) -> _Comb | None:
        centre, doubt, taken = self._hertz[carrier], self._errors[carrier], self._taken
        seeds = [(abs(centre) / k, doubt / k, carrier) for k in range(1, _ORDERS + 1)]
        free = (k for k in self.strongest if k != carrier and k not in taken)
        near = sorted(islice(free, 2 * _CARRIERS), key=lambda k: abs(k - carrier))[: _SPACINGS // 2]
        nearby = range(max(carrier - _NEARBY, 0), min(carrier + _NEARBY + 1, len(self._hertz)))
        others = [k for k in nearby if k != carrier and k not in taken and k not in near]
        near += sorted(others, key=self._ranks.__getitem__)[: _SPACINGS // 2]
        seeds += [
            (abs(self._hertz[k] - centre), math.hypot(self._errors[k], doubt), k) for k in near
        ]
        best = None
        for number, seed in enumerate(seeds, 1):
            if seed[2] == carrier and carrier in self._harmonics:
                continue
            comb = self._comb(carrier, *seed, math.log(rank * number / _CHANCE))
            if comb is None or (comb.is_harmonic and carrier in self._harmonics):
                continue
            if best is None or (comb.is_harmonic, comb.match) > (best.is_harmonic, best.match):
                best = comb
        if best:
            self._taken |= {carrier, *best.members}
            self._table[_TAKEN, [carrier, *best.members]] = 1
            self._harmonics |= {carrier, *best.members} if best.is_harmonic else set()
        return best

    def _comb(
        self, carrier: int, spacing: float, error: float, seed: int, needed: float
    ) -> _Comb | None:
        """None unless it has the evidence `needed`, and is harmonics or has two sides."""
        if spacing < 4 * _ERRORS * error:
            return None
        evidence, spacing, error, count, below, above = _walk(
            self._table, self._band, carrier, spacing, error, seed, self._members
        )
        if not evidence > needed:
            return None
        centre, members = self._hertz[carrier], self._members[:count].tolist()
        order = round(abs(centre) / spacing)
        reach = _ERRORS * math.hypot(order * error, self._errors[carrier])
        is_harmonic = order > 0 and abs(abs(centre) - order * spacing) < reach < spacing / 8
        if not is_harmonic and not (
            above and below and (self._band[0] < 0 or 2 * spacing < centre)
        ):
            return None
        teeth = above + max(below, min(order - 1, _ORDERS) * is_harmonic) + 1
        match = sum(self._sizes[k] for k in (carrier, *members)) / teeth**0.5
        return _Comb(spacing, error, tuple(members), match, is_harmonic)


@kernel
def _walk(
    table: Array,
    band: tuple[float, float],
    carrier: int,
    spacing: float,
    error: float,
    seed: int,
    members: Array,
) -> tuple[float, float, float, int, int, int]:
    """Lay a comb outwards from the carrier. The `seed` gave the spacing, so it is no evidence.

    Returns the most evidence that it reached, the refined spacing and its error, the number of
    `members` filled in, and the last teeth below and above that met one.
    """
    centre, doubt = table[_HERTZ, carrier], table[_ERROR, carrier]
    weight, evidence, most = 1 / (error * error), 0.0, -np.inf
    count = below = above = tooth = 0
    while tooth < max(below, above) + _MISSES:
        tooth += 1
        for side in range(1, -2, -2):
            at, last = centre + side * tooth * spacing, above if side > 0 else below
            if tooth > last + _MISSES or not band[0] < at < band[1] or abs(at) < spacing / 4:
                continue
            k = _nearest(table, at)
            variance = doubt * doubt + table[_ERROR, k] * table[_ERROR, k]
            reach = _ERRORS * math.sqrt(tooth * tooth / weight + variance)
            if not abs(table[_HERTZ, k] - at) < reach < spacing / 4:
                evidence += math.log(1 - _PRESENT)
            elif not table[_TAKEN, k] and count < len(members):
                if k != seed:
                    chance = 2 * reach * max(_crowding(table, k, band[1] - band[0]), 0.25 / spacing)
                    evidence += math.log(_PRESENT / min(chance, _PRESENT))
                    own, offset = tooth * tooth / variance, side * (table[_HERTZ, k] - centre)
                    weight += own
                    spacing += own / weight * (offset / tooth - spacing)
                members[count], count, most = k, count + 1, max(most, evidence)
                below, above = (below, tooth) if side > 0 else (tooth, above)
    return most, spacing, 1 / math.sqrt(weight), count, below, above


@helper
def _nearest(table: Array, hertz: float) -> int:
    low, high = 0, table.shape[1] - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if table[_HERTZ, middle] < hertz else (low, middle)
    return low if hertz - table[_HERTZ, low] < table[_HERTZ, high] - hertz else high


@helper
def _crowding(table: Array, k: int, band: float) -> float:
    """The peaks in a hertz around this one, of those that are at least as strong."""
    count, span = 1, 0.0
    for side in range(-1, 2, 2):
        at, end, farthest = k + side, count + _AROUND // 2, k
        while 0 <= at < table.shape[1] and count < end:
            if table[_RANK, at] < table[_RANK, k]:
                count, farthest = count + 1, at
            at += side
        span += abs(table[_HERTZ, farthest] - table[_HERTZ, k])
    return count / max(span if count > _AROUND // 2 else band, 1e-100)
