"""The screen's quick look at every sample, which spares most lanes a closer one.

It works in single precision, on lanes less their first sample and in units of their limit. Where
rounding could change a verdict, the lane is filtered again in double precision.
"""

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array
from streamspec.stages.outliers import TAPS, Predictor
from streamspec.stages.plateaus import SHORTEST, piled

_STALE = 16  # a limit this far over all of a lane's errors is from a louder time
_ROUNDING = (TAPS + 3) * 2.0**-24  # of the sizes of the taps times the largest sample, at most
_TILE = 4096  # samples that stay in the nearest cache while their lanes are parted
_SIZE = 2**31 - 1  # the bits of a single that are not its sign


class Gate:
    """Holds each real lane's last predictor."""

    def __init__(self, lanes: int) -> None:
        self._filters, self._limits = np.zeros((TAPS, lanes)), np.zeros(lanes)

    def learn(self, lane: int, learned: Predictor) -> None:
        self._filters[:, lane] = 0
        self._filters[: len(learned.filter), lane] = learned.filter
        self._limits[lane] = learned.wild

    def suspects(self, lanes: Array, first: int) -> Array:
        """Rows of the lanes that may hold an outlier, a flat run or a pile, from `first` on.

        A lane that holds NaN may hold any of them.
        """
        new, first, width = first, max(first, TAPS), lanes.shape[1]
        if len(lanes) <= first:
            return np.ones((3, width), bool)
        singles = np.empty((width, len(lanes) - first + TAPS), np.float32)
        marks, taps = np.empty((4, width), bool), np.empty(TAPS, np.float32)
        _part(lanes, first - TAPS, self._limits, singles)
        if _survey(singles, singles.view(np.int32), self._filters, self._limits, taps, marks):
            for lane in marks[3].nonzero()[0].tolist():
                marks[0, lane] = not self._is_usual(lanes[first - TAPS + 1 :, lane], lane)
            for lane in marks[2].nonzero()[0].tolist():
                marks[2, lane] = piled(lanes, lane, new)
        return marks[:3]

    def state(self) -> State:
        return {"filters": self._filters, "limits": self._limits}

    def load(self, saved: Saved) -> None:
        self._filters = saved.array("filters", self._filters.shape, np.float64)
        self._limits = saved.array("limits", self._limits.shape, np.float64)

    def _is_usual(self, series: Array, lane: int) -> bool:
        largest = np.abs(np.convolve(series, self._filters[:, lane], "valid")).max()
        return bool(self._limits[lane] / _STALE < largest < self._limits[lane])


@kernel
def _part(lanes: Array, first: int, limits: Array, singles: Array) -> None:
    """Unsigned positions spare the check for a negative one, which would keep a loop scalar."""
    tile = max(_TILE // len(singles), 16)
    for start in range(0, singles.shape[1], tile):
        source, target = np.uint64(first + start), np.uint64(start)
        for lane in range(len(singles)):
            base, unit = (
                lanes[first + 1, lane],
                1 / limits[lane] if 0 < limits[lane] < np.inf else 1.0,
            )
            for t in range(min(tile, singles.shape[1] - start)):
                value = lanes[source + np.uint64(t), lane] - base
                singles[lane, target + np.uint64(t)] = value * unit + 0.0  # no zero keeps a sign


@kernel
def _survey(
    singles: Array, bits: Array, filters: Array, limits: Array, taps: Array, marks: Array
) -> bool:
    """Marks what is wild, flat, tied at an extreme, or in doubt. True if any is of the last two.

    Extremes are taken of the bits, since a loop that compares floats would stay scalar. As integers
    they rise with a size, and NaN is the largest.
    """
    count, is_open = singles.shape[1] - TAPS, False
    for lane in range(len(singles)):
        gain, largest, reach = 0.0, np.int32(0), np.int32(0)
        for j in range(TAPS):
            taps[j] = filters[TAPS - 1 - j, lane]
            gain += abs(taps[j])
            reach = max(reach, np.int32(bits[lane, j] & _SIZE))
        for t in range(count):
            error = np.float32(0)
            for j in range(TAPS):
                error += taps[j] * singles[lane, t + 1 + j]
            largest = max(largest, np.float32(abs(error)).view(np.int32))
        most, least, flat = np.int32(-_SIZE), np.int32(_SIZE), np.int32(0)
        for t in range(count):
            value = bits[lane, t + TAPS]
            size = np.int32(value & _SIZE)
            signed = np.int32(-size) if value < 0 else size
            most, least, reach = max(most, signed), min(least, signed), max(reach, size)
            is_flat = value == bits[lane, t + (TAPS - SHORTEST // 2)]
            flat = np.int32(flat + (is_flat & (value == bits[lane, t + (TAPS - SHORTEST + 1)])))
        top, bottom, ties = np.int32(abs(most)), np.int32(abs(least)), np.int32(0)
        top, bottom = np.int32(top | most & ~_SIZE), np.int32(bottom | least & ~_SIZE)
        for t in range(count):
            ties = np.int32(
                ties + ((bits[lane, t + TAPS] == top) | (bits[lane, t + TAPS] == bottom))
            )
        worst = np.int32(largest).view(np.float32)
        margin = _ROUNDING * gain * np.int32(reach).view(np.float32)
        is_broken, has_limit = not margin < np.inf, 0 < limits[lane] < np.inf
        is_usual = has_limit & (1 / _STALE + margin < worst) & (worst < 1 - margin)
        is_sure = is_usual | (not has_limit) | (worst > 1 + margin)
        marks[0, lane], marks[1, lane] = not is_usual, is_broken | (flat > 0)
        marks[2, lane], marks[3, lane] = is_broken | (ties > 2), not is_sure
        is_open |= marks[2, lane] | marks[3, lane]
    return is_open
