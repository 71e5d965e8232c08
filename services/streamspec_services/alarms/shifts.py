"""How far the usual peaks have moved. This sees shifts far smaller than a cell."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from streamspec import Peak, Spectrum
from streamspec_services.alarms.catalogue import Catalogue, Known, centre
from streamspec_services.alarms.exposure import Exposure

_STEADY = 0.7  # the share of the spectra in which a peak must have been seen
_FAMILIAR = 0.25  # and that in which a neighbour must have been, to count as itself
_FLOOR = 3e-4  # of its frequency: smaller differences do not count
_NEAR = 0.05  # of its frequency. One that has gone further is left to the bands' levels
_ALIKE = 0.25  # the least share of its usual power
_WHOLE = 0.75
_SLOW = 1.5  # memories over which a shift is also averaged
_FEW = 1.15  # peaks are few and bands many, so chance takes this score less far. By simulation
_CLIP = 7.0  # standard deviations, so that the average soon forgets a large shift


@dataclass(frozen=True)
class Shift:
    score: float  # in standard deviations
    usual: float
    now: float


def shifts(
    catalogue: Catalogue, spectrum: Spectrum, exposure: Exposure, doubt: float
) -> Iterator[Shift]:
    """One for each steady peak that is still to be found. It updates each one's `drift`.

    `doubt` is the variance of a learned mean, as a share of one spectrum's.
    """
    groups: dict[int, list[Peak]] = {}
    for peak in spectrum.peaks:
        k = catalogue.nearest(peak.frequency, _FAMILIAR)
        if k is not None and catalogue.known[k].count >= _STEADY * catalogue.spectra:
            groups.setdefault(k, []).append(peak)
    for k, group in groups.items():
        known = catalogue.known[k]
        for room in (2 * known.reach, _NEAR * abs(known.frequency)):
            near = [peak for peak in group if abs(peak.frequency - known.frequency) <= room]
            if near and sum(peak.power for peak in near) >= _ALIKE * known.power:
                if not _is_part(known, near, spectrum):
                    yield _shift(known, near, exposure, doubt)
                break


def _is_part(known: Known, peaks: list[Peak], spectrum: Spectrum) -> bool:
    """Whether the peaks have narrowed or weakened, and leave much power near them unexplained.

    Two close modes may show as one broad peak, and later as just one of the two.
    """
    now, _, width = centre(peaks)
    (first, last), room = spectrum.band, abs(now - known.frequency) + 2 * known.width
    low, high = max(known.frequency - room, first), min(known.frequency + room, last)
    power = sum(peak.power for peak in peaks)
    if (width >= _WHOLE * known.width and power >= _WHOLE * known.power) or low >= high:
        return False
    return bool(power < _WHOLE * spectrum.band_power(low, high).sum())


def _shift(known: Known, peaks: list[Peak], exposure: Exposure, doubt: float) -> Shift:
    now, error, width = centre(peaks)
    offset, youth = now - known.frequency, exposure.youth
    floor = max(_FLOOR * abs(known.frequency), 0.05 / exposure.memory) ** 2
    seen = max(known.variance, known.error) * youth
    spread = math.sqrt((1 + doubt) * max(seen, error**2) + floor)
    # Both flanks must move: a peak that narrows to one side has not shifted.
    moved = max(abs(offset) - max(known.width - width - error, 0), 0)
    # Averaging lowers the part that is chance, but not what the peak wanders by itself.
    slow = math.sqrt((1 + doubt) * seen - known.error * _SLOW / (1 + _SLOW) + floor)
    taken = math.copysign(min(moved, _CLIP * math.sqrt(seen + floor)), offset)
    known.drift += (known.drift - taken) * math.expm1(-exposure.step / (_SLOW * exposure.memory))
    lasting = min(abs(known.drift), 2 * moved) * (known.drift * offset > 0)
    return Shift(_FEW * max(moved / spread, lasting / slow), known.frequency, now)
