"""The screen's quick look at every sample, which spares most lanes a closer one."""

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array
from streamspec.stages.outliers import TAPS, Predictor
from streamspec.stages.plateaus import SHORTEST

_STALE = 16  # a limit this far over all of a lane's errors is from a louder time
_ROW, _AT_ONCE = 128, 6  # samples and taps that are worked on together


class Gate:
    """Holds each real lane's last predictor."""

    def __init__(self, lanes: int) -> None:
        self._filters, self._limits = np.zeros((TAPS, lanes)), np.zeros(lanes)
        self._rows: Array | None = None  # the filters, side by side to fill a row

    def learn(self, lane: int, learned: Predictor) -> None:
        self._filters[:, lane] = np.pad(learned.filter, (0, TAPS - len(learned.filter)))
        self._limits[lane], self._rows = learned.wild, None

    def suspects(self, lanes: Array, first: int) -> tuple[Array, Array, Array]:
        """The lanes that may hold an outlier, a flat run, or a pile at a limit, from `first` on."""
        first, width = max(first, TAPS), lanes.shape[1]
        if len(lanes) <= first:
            return (np.ones(width, bool),) * 3
        found = np.zeros((5, max(1, _ROW // width), width))
        found[3], found[4] = np.inf, -np.inf
        if self._rows is None:
            self._rows = np.tile(self._filters, found.shape[1])
        _survey(lanes.reshape(-1), first * width, width, self._rows, found.reshape(5, -1))
        largest, broken, flat = found[:3].max(axis=1)
        is_usual = (self._limits / _STALE < largest) & (largest < self._limits) & (broken == 0)
        ends = np.array([found[3].min(axis=0), found[4].max(axis=0)])
        piles = np.zeros(found[0].size)
        _count_at(lanes.reshape(-1)[first * width :], np.tile(ends, found.shape[1]), piles)
        return ~is_usual, flat > 0, piles.reshape(-1, width).sum(axis=0) > 2

    def state(self) -> State:
        return {"filters": self._filters, "limits": self._limits}

    def load(self, saved: Saved) -> None:
        self._filters = saved.array("filters", self._filters.shape, np.float64)
        self._limits = saved.array("limits", self._limits.shape, np.float64)


@kernel
def _survey(samples: Array, first: int, width: int, filters: Array, found: Array) -> None:
    """By place in a row: the largest error, any NaN, any flat run, the least and the most.

    Unsigned positions spare the check for a negative one, which would keep a loop scalar.
    """
    row, lag = filters.shape[1], np.uint64(width)
    half, whole = np.uint64(SHORTEST // 2 * width), np.uint64((SHORTEST - 1) * width)
    errors = np.zeros(row)
    largest, broken, flat, least, most = found[0], found[1], found[2], found[3], found[4]
    for start in range(first, len(samples), row):
        count, now = min(row, len(samples) - start), np.uint64(start)
        for k in range(0, TAPS, _AT_ONCE):
            at = np.uint64(start - k * width)
            for i in range(count):
                total, place = errors[i], at + np.uint64(i)
                for j in range(_AT_ONCE):
                    total += filters[np.uint64(k + j), i] * samples[place - np.uint64(j) * lag]
                errors[i] = total
        for i in range(count):
            size, errors[i] = abs(errors[i]), 0.0
            largest[i] = size if size > largest[i] else largest[i]
            broken[i] += size != size
        for i in range(count):
            place = now + np.uint64(i)
            value = samples[place]
            flat[i] += (value == samples[place - half]) & (value == samples[place - whole])
            least[i] = value if value < least[i] else least[i]
            most[i] = value if value > most[i] else most[i]


@kernel
def _count_at(samples: Array, ends: Array, counts: Array) -> None:
    least, most = ends[0], ends[1]
    for start in range(0, len(samples), len(counts)):
        now = samples[start : start + len(counts)]
        for i in range(len(now)):
            counts[i] += (now[i] == least[i]) | (now[i] == most[i])
