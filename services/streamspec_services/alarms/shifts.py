"""Which of the usual peaks have moved. This sees shifts far smaller than a cell."""

import math
from dataclasses import dataclass

import numpy as np

from streamspec import Peak, Spectrum
from streamspec_services.alarms.catalogue import Known, centre
from streamspec_services.alarms.comparison import Comparison
from streamspec_services.alarms.exposure import Exposure
from streamspec_services.alarms.rule import Range
from streamspec_services.alarms.straying import stray
from streamspec_services.alarms.usual import Usual

_STEADY = 0.7  # the share of the spectra in which a peak must have been seen
_FAMILIAR = 0.25  # and that in which a neighbour must have been, to count as itself
_NEAR = 0.05  # of its frequency. One that has gone further is left to the bands' levels
_ALIKE = 0.25  # the least share of its usual power
_WHOLE = 0.75  # of its usual power and width. With less, it may be only a part of the usual peak
_BETWEEN = 0.2  # of the way, where the two would merge if the neighbour had a quarter of the power
_TILT = 4.0  # the most that the two sides of a move need differ: 3 dB up and 3 dB down
_MAJOR = 0.01  # of a channel's power. On a gearbox, the misfitted lines had a tenth of this or less
_MISFITTED = 0.2  # of the weaker peaks. A gearbox and a shaken beam had up to one in ten at once


@dataclass(frozen=True)
class Shift:
    score: float  # in standard deviations
    usual: float
    now: float
    channel: int  # in which the peak is clearest


def shifts(
    usual: Usual, spectrum: Spectrum, band: Range, exposure: Exposure, compared: Comparison
) -> list[Shift]:
    """Of the steady peaks that are still to be found. It updates each one's `drift`.

    Among many weak lines, a few are always fitted in a neighbour's place, far beyond their errors.
    So the highest scores of those are left out. A change of speed moves them all, and still shows.
    """
    major: list[Shift] = []
    minor: list[Shift] = []
    catalogue, doubt = usual.catalogue, 1 / (1 + usual.seconds / (2 * exposure.memory))
    least = np.where(spectrum.psd.any(axis=0), _MAJOR * spectrum.band_power(), np.inf)
    groups, often = catalogue.assign(spectrum.peaks, _FAMILIAR), _STEADY * catalogue.spectra
    steady = {k: known for k, known in enumerate(catalogue.known) if known.count >= often}
    absent = [known for k, known in steady.items() if k not in groups]
    for k, known in steady.items():
        near = _successors(known, groups.get(k, []))
        if not (near and band[0] <= known.frequency <= band[1]):
            continue
        if not (_is_part(known, near, spectrum) or _is_merged(known, near, absent)):
            strongest = max(near, key=lambda peak: peak.power)
            channel, over_mask = compared.clearest(strongest)
            score, now = stray(known, near, exposure, doubt), centre(near)[0]
            if over_mask and _density_agrees(known, now, compared, channel):
                is_major = (known.power * np.abs(strongest.shape) ** 2 > least).any()
                (major if is_major else minor).append(Shift(score, known.frequency, now, channel))
    minor.sort(key=lambda shift: -shift.score)
    return major + minor[int(_MISFITTED * len(minor)) :]


def _successors(known: Known, peaks: list[Peak]) -> list[Peak]:
    """Those that a known peak has become: the ones close to it, or else those not far away."""
    for room in (2 * known.reach, _NEAR * abs(known.frequency)):
        near = [peak for peak in peaks if abs(peak.frequency - known.frequency) <= room]
        if near and sum(peak.power for peak in near) >= _ALIKE * known.power:
            return near
    return []


def _density_agrees(known: Known, now: float, compared: Comparison, channel: int) -> bool:
    """Whether power has gone from one side of the move to the other, where the bands can tell.

    Among crowded lines the fit may take in a neighbour or drop one, though nothing has moved.
    """
    half, middle = abs(now - known.frequency) / 2, (now + known.frequency) / 2
    room, band = known.width + 2 * half, float(np.ptp(compared.edges[0]))
    if room < band:
        return True
    changes = []
    for side in (-1, 1):
        first, last = np.sort(compared.rows(middle + side * np.array([band / 2, room - band / 2])))
        powers = compared.now[first : last + 1, channel], compared.usual[first : last + 1, channel]
        changes.append(math.log(powers[0].sum()) - math.log(powers[1].sum()))
    tilt = math.copysign(1, now - known.frequency) * (changes[1] - changes[0])
    # A lone resonance has these shares on its two sides. What lies under it may hide half the tilt.
    near = math.atan2(room - half, known.width) + math.atan2(half, known.width)
    far = math.atan2(room + half, known.width) - math.atan2(half, known.width)
    return bool(tilt >= math.log(near / max(far, near / _TILT)))


def _is_merged(known: Known, peaks: list[Peak], absent: list[Known]) -> bool:
    """Whether the peaks lie well on the way to a usual neighbour that is not listed now.

    Two close modes may show as one peak between them.
    """
    offset = centre(peaks)[0] - known.frequency
    gaps = (other.frequency - known.frequency for other in absent)
    return any(gap and _BETWEEN < offset / gap < 1 for gap in gaps)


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
