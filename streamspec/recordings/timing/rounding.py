"""Times whose last digit is about one step, and from which rows may be missing too.

Each value of that digit is a slot. At a slower rate, one slot in every so many stays empty, and at
a faster one it holds two rows. Those slots form an exact comb. Any other empty one is a lost row.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter

from streamspec.numerics.linalg import Array
from streamspec.recordings.timing.losses import losses

_PIECE = 2**14  # rows over which two clocks keep their ratio well enough
_BREAK = 2**12  # empty slots, across which they may not
_TEETH = 5  # the fewest that make a comb
_PADDING = 8


@dataclass(frozen=True)
class Comb:
    period: float  # in slots
    phase: float
    sign: int  # 1 if its slots hold two rows, and -1 if none

    @property
    def step(self) -> float:
        """In slots."""
        return self.period / (self.period + self.sign)

    def frames(self, slots: Array) -> Array:
        """Beside a tooth, a row may be one out."""
        if self.sign < 0:
            return np.asarray(slots - np.ceil((slots - self.phase) / self.period))
        is_second = np.diff(slots, prepend=-1) == 0
        return np.asarray(slots + np.ceil((slots - self.phase - 0.5) / self.period) + is_second)


def comb_of(t: Array, digit: float) -> Comb | None:
    """That of the longest piece of these times."""
    slots = np.rint((t - t[0]) / digit).astype(np.int64)
    start, stop = max(_pieces(slots), key=lambda piece: piece[1] - piece[0])
    return _comb(slots[start:stop] - slots[start])


def losses_beside(t: Array, digit: float, usual: Comb) -> tuple[Array, float]:
    """As `losses` gives them."""
    slots, step = np.rint((t - t[0]) / digit).astype(np.int64), usual.step * digit
    lost, least = np.zeros(len(t), np.int64), 1.0
    for start, stop in _pieces(slots):
        own = slots[start:stop] - slots[start]
        if (comb := _comb(own)) and abs(comb.step / usual.step - 1) < 0.1 / usual.period:
            late = median_filter(comb.frames(own) - np.arange(len(own)), 5, mode="nearest")
            lost[start + 1 : stop] = np.diff(np.minimum.accumulate(late[::-1])[::-1])
        elif stop - start > 8:
            lost[start:stop], least = losses(t[start:stop], step, round(usual.period))
        if start and (gap := slots[start] - slots[start - 1]) > 2:
            lost[start] = round(gap / usual.step) - 1
    return lost, least


def _pieces(slots: Array) -> list[tuple[int, int]]:
    ends = [0, *(1 + np.flatnonzero(np.diff(slots) > _BREAK)).tolist(), len(slots)]
    cuts = {
        int(cut)
        for start, stop in pairwise(ends)
        for cut in np.linspace(start, stop, max((stop - start) // _PIECE, 1) + 1)
    }
    return list(pairwise(sorted(cuts)))


def _comb(slots: Array) -> Comb | None:
    steps = np.diff(slots)
    if len(steps) < 4 * _TEETH or steps.min() < 0 or slots[-1] > 16 * len(slots):
        return None
    is_faster = np.sum(steps == 0) >= _TEETH
    if np.any(steps[1:] + steps[:-1] == 0):  # three rows in a slot
        return None
    events = slots[:-1][steps == 0] if is_faster else slots[:-1][steps == 2] + 1
    is_event, is_seen = np.zeros((2, slots[-1] + 1), bool)
    is_event[events] = True
    if len(events) < _TEETH:
        return None
    # Where a neighbour is lost, a tooth cannot show.
    is_seen[slots] = True
    is_seen |= is_event
    best, found = max(0.95 * len(events) * is_faster, _TEETH) - 1, None
    for rough in _periods(is_event, is_seen.sum() * 0.4):
        period, phase, hits = _fitted(events, rough)
        teeth = np.rint(np.arange(phase % period, slots[-1] - 1, period)).astype(int)
        # Each hit is unlikely by chance, but a period and a phase were searched for.
        surprise = hits * np.log(len(is_event) / len(events)) - 2 * np.log(len(is_event))
        is_whole = is_faster or (hits >= 0.85 * is_seen[teeth].sum() and surprise > 5)
        if is_whole and hits > best:
            best, found = hits, Comb(period, phase, 1 if is_faster else -1)
    return found


def _fitted(events: Array, period: float) -> tuple[float, float, int]:
    """The period and the phase of the comb that is near the most events, and how many."""
    folded = np.sort(events % period)
    ends = np.searchsorted(np.append(folded, folded + period), folded + 1.1)
    phase = folded[np.argmax(ends - np.arange(len(folded)))] + 0.5
    for _ in range(2):
        tooth = np.rint((events - phase) / period)
        is_hit = np.abs(events - phase - tooth * period) < 0.6
        if len(np.unique(tooth[is_hit])) >= _TEETH:
            period, phase = np.polyfit(tooth[is_hit], events[is_hit], 1)
    return float(period), float(phase), int(is_hit.sum())


def _periods(is_event: Array, least: float) -> Iterator[float]:
    """The shortest at which the events may recur, if `least` slots would show it."""
    size = fft.next_fast_len(_PADDING * len(is_event), real=True)
    power = np.abs(fft.rfft(is_event - is_event.mean(), size)) ** 2
    lags = np.arange(2, len(is_event) // _TEETH + 1)
    pairs, chance = fft.irfft(power, size), is_event.mean() ** 2 * len(is_event)
    excess = pairs[lags] + pairs[lags + 1] + 2 * np.minimum(chance, is_event.sum() / lags)
    is_likely = excess > np.maximum(least / (lags + 1), 3 * np.sqrt(2 * chance))
    for lag in lags[is_likely][:8].tolist():
        periods = np.linspace(max(lag - 0.2, 2), lag + 1.2, 16 * len(is_event) // lag)
        bins = np.rint(np.outer(size / periods, np.arange(1, lag // 2 + 1))).astype(int) % size
        yield float(periods[power[np.minimum(bins, size - bins)].sum(axis=1).argmax()])
