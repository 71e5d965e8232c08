"""Glitches and steps in one real series: what its prediction filter is most surprised by.

The filter is learned on the differences, so that offsets and drift do not matter. An error is wild
if it is far over what the series often reaches. A few wrong samples, or a shift of all that follow,
must then explain the errors around it (Fox's additive outlier, and Tsay's level shift). An impact
is no such thing, since the series goes on ringing from it.
"""

from bisect import bisect_left
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array
from streamspec.numerics.series import MEDIAN_SIZE, median
from streamspec.numerics.sparse import sparse_fit
from streamspec.stages.gaps import Runs, covered, runs_of
from streamspec.stages.prediction import Unknowns, predictor

ORDER = 16
TAPS = ORDER + 2  # with the difference
PEER = 2.5  # events within this factor in size are of one kind

_SIGMAS = 8.0  # Gaussian errors pass that once in 1e15
_OFTEN = 8  # one block of errors in so many reaches the level that a wild one is PEER times over
_MOST_SAMPLES, _MOST_STEPS = 4, 2  # of one event
_LONGEST_EVENT = 4 * TAPS
_GROSS = 1e5
_FEWEST = 32  # samples from which to judge


class Kind(IntEnum):
    """The numbers are saved."""

    GLITCH = 0
    STEP = 1
    IMPACT = 2
    FLAT = 3


@dataclass(frozen=True)
class Outlier:
    """The samples from `start` are off by `errors`, and all those after them by `shift`.

    `size` is the largest error of prediction that it causes. The first wild one is `noticed` frames
    after `start`.
    """

    kind: Kind
    start: int
    size: float
    errors: Array
    shift: float = 0.0
    noticed: int = 0
    level: float = 0.0  # just before it
    mended: Array | None = None  # for a glitch so large that subtraction would leave only rounding

    @property
    def largest(self) -> float:
        return float(np.abs(self.errors).max(initial=0))

    @property
    def wrong(self) -> int:
        """The samples, less any that are only mended a little beside them."""
        return int(np.sum(np.abs(self.errors) > self.largest / 10))

    def remove_from(self, series: Array) -> None:
        stop = self.start + len(self.errors)
        left = series[self.start : stop] - self.errors
        series[self.start : stop] = left if self.mended is None else self.mended
        series[stop:] -= self.shift


@dataclass(frozen=True)
class Predictor:
    """An error of this filter past `wild` is suspect."""

    filter: Array
    wild: float


def outliers(series: Array, first: int, last: int) -> tuple[list[Outlier], Predictor]:
    """Those that begin between two positions, in a series that may hold NaN."""
    given, series = series, _tamed(series)
    steps, found = np.diff(series), []
    learned, errors = _learned(series, steps)
    if clusters := _clusters(errors, learned.wild):  # they bent the filter, so learn without them
        for start, stop in clusters:
            steps[max(start - 2, 0) : stop + 1] = np.nan
        again, its_errors = _learned(series, steps)
        if len(again.filter) > len(learned.filter) / 2:
            learned, errors = again, its_errors
            clusters = _clusters(errors, learned.wild)
    for start, stop in clusters:
        if first <= start < last:
            size = float(np.nanmax(errors[start:stop]))
            found.append(_explained(series, learned, start, stop, size, clusters))
    return found if series is given else [_as_given(o, series, given) for o in found], learned


def _tamed(series: Array) -> Array:
    """With a few samples cut down if they are so large that rounding would hide all the others."""
    sizes = np.abs(series)
    if np.count_nonzero(sizes >= np.fmax.reduce(sizes) / _GROSS**2) > len(sizes) // 64:
        return series
    sizes = np.nan_to_num(sizes)
    usual = np.partition(sizes, -1 - len(sizes) // 64)[-1 - len(sizes) // 64]
    if not sizes.max() > _GROSS**2 * usual > 0:
        return series
    most = _GROSS * sizes[sizes <= _GROSS**2 * usual].max()
    return np.clip(series, -most, most)


def _as_given(outlier: Outlier, tamed: Array, given: Array) -> Outlier:
    span = slice(outlier.start, outlier.start + len(outlier.errors))
    if outlier.kind != Kind.GLITCH:
        return replace(outlier, kind=Kind.IMPACT, shift=0.0)
    mended = tamed[span] - outlier.errors
    return replace(outlier, errors=np.nan_to_num(given[span] - mended), mended=mended)


def _learned(series: Array, steps: Array) -> tuple[Predictor, Array]:
    """With the size of each sample's error, which is NaN where it has too few neighbours."""
    present = np.isfinite(series)
    if (count := int(np.count_nonzero(present))) < _FEWEST:
        return Predictor(np.ones(1), np.inf), np.zeros(len(series))
    filter = np.convolve(predictor(steps, min(ORDER, count // 16))[0], [1, -1])
    whole, reach = series - series[present.argmax()], len(filter) - 1
    if has_gaps := count < len(series):
        whole = _interpolated(whole, present, filter)
    errors = np.empty(len(series))
    errors[:reach] = np.nan
    if len(filter) == TAPS:
        _error_sizes(whole, filter, errors)
    else:
        errors[reach:] = np.abs(np.convolve(whole, filter, "valid"))
    heads = np.arange(min(reach, len(series) - reach))
    if has_gaps:
        heads = np.flatnonzero(np.isnan(errors[:-reach]) & present[:-reach])
    errors[heads] = np.abs(whole[heads[:, None] + np.arange(reach + 1)] @ filter)
    known = errors[np.isfinite(errors)] if has_gaps else errors
    if len(known) < _FEWEST:
        return Predictor(filter, np.inf), errors
    block = min(2 * reach, len(known) // _OFTEN)
    end = len(known) // block * block
    tops = np.sort(np.maximum.reduceat(known[:end], np.arange(0, end, block)))
    often = tops[-1 - max(3, len(tops) // _OFTEN)]
    usual = float(median(known[:: 1 + len(known) // 1024])) / MEDIAN_SIZE
    wild = max(PEER * often, _SIGMAS * usual)
    # With no noise at all there is nothing to judge by, and with next to none, only rounding.
    if np.fmax.reduce(floors := 1e-6 * np.abs(whole[::8])) > wild:
        wild = max(wild, np.nanmedian(floors))
    return Predictor(filter, float(wild) if often > 0 else np.inf), errors


def _interpolated(series: Array, present: Array, filter: Array) -> Array:
    series = series.copy()
    for start, stop in runs_of(covered(series[:, None])[:, 0]):
        if (holes := ~present[start:stop]).any():
            part = series[start:stop]
            part[holes] = Unknowns(filter, holes).likeliest(np.where(holes, 0, part))
    return series


def _clusters(errors: Array, wild: float) -> list[tuple[int, int]]:
    at = np.flatnonzero(errors > wild)
    parts = np.split(at, 1 + np.flatnonzero(np.diff(at) > TAPS)) if len(at) else []
    return [(int(part[0]), int(part[-1]) + 1) for part in parts]


def _explained(
    series: Array, learned: Predictor, start: int, stop: int, size: float, clusters: Runs
) -> Outlier:
    impact, reach = Outlier(Kind.IMPACT, start, size, np.empty(0)), len(learned.filter)
    if stop - start > _LONGEST_EVENT:
        return impact
    k = bisect_left(clusters, (start, stop))  # the errors of its neighbours are left out
    low = max(start - 2 * reach, clusters[k - 1][1] - reach // 2 if k else 0)
    high = clusters[k + 1][0] - 2 if k + 1 < len(clusters) else len(series)
    values = series[low : min(stop + 2 * reach, high)]
    if len(values) <= reach + _MOST_SAMPLES:
        return impact
    present = np.isfinite(values)
    values = np.where(present, values - median(values[present]), 0)
    # Errors are taken both ways in time, so that an end of the series is a place like any other.
    each = np.arange(len(values) - reach + 1)[:, None]
    forward = np.zeros((len(each), len(values)))
    forward[each, each + np.arange(reach)] = learned.filter[::-1]
    rows = np.vstack([forward, forward[::-1, ::-1]])
    if not present.all():
        free, sizes, _ = np.linalg.svd(rows[:, ~present], full_matrices=False)
        free = free[:, sizes > 1e-9 * np.abs(learned.filter).sum()]
        rows = rows - free @ (free.T @ rows)
    places = np.flatnonzero(present)
    places = places[(places >= start - low - reach // 2) & (places < stop - low + 1)]
    offsets = np.arange(len(values)) - places[:, None]
    atoms = np.concatenate([offsets == 0, offsets >= 0], dtype=float)  # spikes, and then steps
    responses, errors, least = atoms @ rows.T, rows @ values, (learned.wild / 2) ** 2
    cost, chosen, weights = sparse_fit(responses[: len(places)], errors, least, _MOST_SAMPLES)
    if cost > 2 * least:  # the price of allowing steps
        with_steps = sparse_fit(responses, errors, least, _MOST_SAMPLES + _MOST_STEPS)
        if with_steps[0] + 2 * least < cost:
            _, chosen, weights = with_steps
    # The same terms are added in the same order at each sample, so a shift is exactly constant.
    count, wrong = len(chosen), np.sum(weights[:, None] * atoms[chosen], axis=0)
    left = errors - rows @ wrong
    # An impact is a few large errors with ordinary ones after them.
    as_impact = np.sort(errors[: len(forward)] ** 2)[: len(forward) - count].sum()
    if not count or np.sum(left[: len(forward)] ** 2) > as_impact + least:
        return impact
    if np.abs(left).max() > np.sqrt(size * learned.wild) / 2:
        return impact
    changed = np.flatnonzero(wrong)
    kind, shift = (Kind.STEP, wrong[-1]) if len(changed) > _MOST_SAMPLES else (Kind.GLITCH, 0)
    if kind == Kind.STEP and size < 2 * learned.wild:
        return impact  # only a longer look can tell whether so small a shift lasts
    first = low + int(changed[0])
    level = float(np.nanmedian(series[low : max(first, start) + 1]))
    stop = max(changed[0], np.flatnonzero(wrong != shift).max(initial=0)) + 1
    return Outlier(kind, first, size, wrong[changed[0] : stop], float(shift), start - first, level)


@kernel
def _error_sizes(series: Array, filter: Array, sizes: Array) -> None:
    for t in range(len(series) - TAPS + 1):
        error = 0.0
        for j in range(TAPS):
            error += filter[TAPS - 1 - j] * series[t + j]
        sizes[t + TAPS - 1] = abs(error)
