"""Steps in the offset that are too small to show from one frame to the next.

The mean after each moment is set against the mean before it, over several lengths. The same
difference at all other moments shows what chance gives, whatever the spectrum.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array
from streamspec.numerics.series import MEDIAN_SIZE, median
from streamspec.stages.gaps import LONGEST_HOLE, is_whole

_SIGMAS, _SIGMAS_IF_KNOWN = 8.0, 2.5
_AGREEMENT = 4.0  # standard errors, within which every length must give the same size
_PLACES = 32  # lengths that the series must hold, to show what is usual
_GUARD = LONGEST_HOLE // 2  # frames on each side of a step that its filters may have blurred
_MOST = 2  # of those that the screen did not see; more are part of the signal


@dataclass(frozen=True)
class Step:
    at: int
    size: float
    guard: int = _GUARD
    level: float = 0.0  # before it

    def remove_from(self, series: Array) -> None:
        """The frames around it become a gap."""
        series[self.at :] -= self.size
        series[max(0, self.at - self.guard) : self.at + self.guard] = np.nan


def steps_in(lanes: Array, known: list[Array]) -> dict[int, list[Step]]:
    """For (frames, lanes), where the screen has left a little of each step that is `known`."""
    lengths = [4**k for k in range(1, 12) if 4**k * _PLACES <= len(lanes)]
    if len(lengths) < 2:
        return {}
    lengths += [len(lanes) // _PLACES] * (len(lanes) // _PLACES > 1.5 * lengths[-1])
    if is_whole(lanes) or (present := np.isfinite(lanes)).all():
        found = _found(lanes, lengths, known)
        return {lane: steps for lane, steps in enumerate(found) if steps}
    by_lane: dict[int, list[Step]] = {}
    for lane, at in enumerate(np.flatnonzero(column) for column in present.T):
        places = [np.searchsorted(at, known[lane])]
        for step in steps_in(lanes[at, lane, None], places).get(0, []):
            by_lane.setdefault(lane, []).append(replace(step, at=int(at[step.at])))
    return by_lane


def _found(lanes: Array, lengths: list[int], known: list[Array]) -> list[list[Step]]:
    sums = np.empty((len(lanes) + 1, lanes.shape[1]))
    _accumulate(lanes if lanes.flags.carray else lanes.copy(), sums)
    usual, suspects = [], [[(at, _SIGMAS_IF_KNOWN) for at in ats.tolist()] for ats in known]
    for length in lengths:
        reach = length + _GUARD
        stride = max(length // 2, len(lanes) // 512)
        at = np.arange(reach, len(lanes) - reach, stride)
        a, b, c, d = (sums[k::stride][: len(at)].T for k in (0, length, reach + _GUARD, 2 * reach))
        rises = np.divide(d - c - b + a, length, order="C")
        centre = median(rises)
        spread = median(sizes := np.abs(rises - centre[:, None])) / MEDIAN_SIZE
        usual.append((centre, spread))
        for lane in np.flatnonzero((sizes.max(axis=1) > _SIGMAS * spread) & (spread > 0)).tolist():
            places = _summits(at, sizes[lane], _SIGMAS * spread[lane], 2 * reach)
            suspects[lane] += [(_placed(sums[:, lane], at, 2 * reach), _SIGMAS) for at in places]
    found: list[list[Step]] = []
    for lane, tried in enumerate(suspects):
        steps: list[Step] = []
        for place, sigmas in tried:
            is_new = all(abs(place - step.at) > lengths[-1] for step in steps)
            if is_new and (
                step := _judged(sums[:, lane], place, lengths, np.array(usual)[..., lane])
            ):
                steps += [step[0]] * (step[1] > sigmas)
        found.append([] if _is_wave(steps) else steps)
    return found


def _rises(sums: Array, at: Array, length: int, guard: int = _GUARD) -> Array:
    after = sums[at + guard + length] - sums[at + guard]
    return np.asarray(after - sums[at - guard] + sums[at - guard - length]) / length


def _summits(at: Array, sizes: Array, limit: float, apart: int) -> list[int]:
    """Of those that stand alone: none, if many others are nearly as high."""
    places, sizes, least = list[int](), sizes.copy(), min(limit, sizes.max() / 2)
    while sizes.max() > least:
        if len(places) == _MOST:
            return []
        places.append(int(at[sizes.argmax()]))
        sizes[np.abs(at - places[-1]) <= apart] = 0
    return places


def _placed(sums: Array, near: int, reach: int) -> int:
    """Where the running sum is furthest from its chord."""
    low = max(0, near - reach)
    part = sums[low : near + reach + 1]
    return low + int(np.abs(part - np.linspace(part[0], part[-1], len(part))).argmax())


def _judged(sums: Array, at: int, lengths: list[int], usual: Array) -> tuple[Step, float] | None:
    """With its significance. A bump or a slope has another size at another length.

    An anti-alias filter rings on each side of a large step, so wider guards are tried too.
    """
    for guard in (_GUARD, 4 * _GUARD, 16 * _GUARD, 48 * _GUARD):
        room, place = min(at, len(sums) - 1 - at) - guard, np.array(at)
        if not (fitting := [length for length in lengths if length <= room]):
            return None
        centres, spreads = usual[: len(fitting)].T
        sizes = np.array([_rises(sums, place, length, guard) for length in fitting]) - centres
        size, spread = float(sizes[spreads.argmin()]), float(spreads.min())
        if not spread > 0 or (guard > _GUARD and abs(size) < _SIGMAS**2 * spreads.max()):
            return None
        if np.all(np.abs(sizes - size) <= _AGREEMENT * spreads):
            if (
                _rises(sums, place, min(room, len(sums) // 8), guard) * np.sign(size)
                < abs(size) / 2
            ):
                return None  # the level came back, as after an eye's movement
            level = (sums[at - guard] - sums[at - guard - fitting[0]]) / fitting[0]
            return Step(at, size, guard, float(level)), abs(size) / spread
    return None


@kernel
def _accumulate(lanes: Array, sums: Array) -> None:
    """The sum before each frame, less the first one's level. A tile's lanes share the cache."""
    tile = max(4096 // lanes.shape[1], 16)
    for lane in range(lanes.shape[1]):
        sums[0, lane] = 0.0
    for start in range(0, len(lanes), tile):
        for lane in range(lanes.shape[1]):
            total, level = sums[start, lane], lanes[0, lane]
            for t in range(min(tile, len(lanes) - start)):
                sums[np.uint64(start + t + 1), lane] = lanes[np.uint64(start + t), lane] - level
            for t in range(min(tile, len(lanes) - start)):
                total += sums[np.uint64(start + t + 1), lane]
                sums[np.uint64(start + t + 1), lane] = total


def _is_wave(steps: list[Step]) -> bool:
    """Two edges that are alike, from one level, belong to a square wave or a sawtooth."""
    return any(
        abs(a.size - b.size) < abs(a.size) / 10 and abs(a.level - b.level) < abs(a.size) / 2
        for a, b in combinations(steps, 2)
    )
