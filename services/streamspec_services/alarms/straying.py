"""How far one peak has strayed from its usual frequency, in standard deviations."""

import math

from streamspec import Peak
from streamspec_services.alarms.catalogue import LEAST_SHIFT, Known, centre
from streamspec_services.alarms.exposure import Exposure

_FLOOR = LEAST_SHIFT / 5  # the least standard deviation, for the default threshold
_BLUR = 0.05  # of 1 / memory: what a line's unlisted neighbours may add to its stated error
_SLOW = 1.5  # memories over which a shift is also averaged
_FEW = 1.15  # peaks are few and bands many, so chance takes this score less far. By simulation
_CLIP = 7.0  # standard deviations, so that the average soon forgets a large shift


def stray(known: Known, peaks: list[Peak], exposure: Exposure, doubt: float) -> float:
    """For the peaks that a known one has become. It updates the known one's `drift`.

    `doubt` is the variance of a learned mean, as a share of one spectrum's.
    """
    now, error, width = centre(peaks)
    offset, blur = now - known.frequency, (_BLUR / exposure.memory) ** 2
    # What is plainly more than chance is wander, and that counts twice, as a level's does.
    wander = max(known.variance - 2 * known.error, 0)
    seen = (max(known.variance, known.error) + wander) * exposure.youth
    spread = math.sqrt((1 + doubt) * max(seen, error**2) + blur)
    # Both flanks must move: a peak that narrows to one side has not shifted.
    moved = max(abs(offset) - max(known.width - width - error, 0), 0)
    # Averaging lowers the part that is chance, but not what the peak wanders by itself.
    slow = math.sqrt((1 + doubt) * seen - known.error * _SLOW / (1 + _SLOW) + blur)
    floor = _FLOOR * abs(known.frequency)
    taken = math.copysign(min(moved, _CLIP * max(math.sqrt(seen + blur), floor)), offset)
    known.drift += (known.drift - taken) * math.expm1(-exposure.step / (_SLOW * exposure.memory))
    lasting = min(abs(known.drift), 2 * moved) * (known.drift * offset > 0)
    return max(moved / max(spread / _FEW, floor), lasting / max(slow / _FEW, floor))
