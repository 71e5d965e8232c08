"""A clear change: a steady tone that moves, stops or starts, or a level that steps.

The frames are cut into half-overlapping segments, of several lengths. At one bin, a segment's value
times the conjugate of the last before it holds a tone's power and its frequency. A change is clear
if those products, or the levels of a band, lie far apart on its two sides for their scatter on
either. A ramp or a random walk scatters about as far as it moves, so neither is a change.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import maximum_filter1d

from streamspec.numerics.jit import helper, kernel
from streamspec.numerics.linalg import Array
from streamspec.numerics.series import half_sine
from streamspec.stages.gaps import at_rest

_LENGTHS = (16, 24, 32, 48, 64, 96, *(2**k for k in range(7, 18)))
_SEGMENTS = 48  # the newest, of each length
_STEADY = 12  # products that show a tone to be steady
_STRADDLING = 4  # products that may hold frames from both sides
_APART, _APART_IN_ALL = 8.0, 5.0  # scatters: among those segments, and in all that is checked
_TONE = 4.0  # a tone's mean product over its scatter
# Factors in power. Frames that are louder soon outweigh the old by themselves, and a knock can
# make a lightly damped mode ten times louder for long, so a rise must be greater to count.
_FALL, _RISE, _KEPT = 10.0, 100.0, 2.0
_SWITCHES = 3  # there, back and there again
_LOUD = 1e4  # a tone so far over the noise shows its steps in shorter segments than its wander
_CHECKED = 3  # bins, for each length
_BAND_BINS, _BANDS = 16, 64
_LASTING = 1 / 4  # memories; a state that is over sooner is part of the signal
_OCCUPANCY = 0.2  # mean squared over mean square of a bin's power: 1 for a tone, 1/2 for noise


@dataclass(frozen=True)
class Change:
    """The frames from `at` on are all of the new state. `frequency` is in cycles a frame."""

    at: int
    channel: int
    frequency: float
    is_tone: bool


class ChangeSearch:
    """For one stream. `since` is the index among the frames at which the last change ended."""

    def __init__(self, memory: float) -> None:
        self._memory = memory

    def latest(self, past: Array, end: int, since: int) -> Change | None:
        """A tone's change, in frames that end at the position `end`. A first state may be brief."""
        frames, lasting = past[since:], _LASTING * self._memory
        for length in _LENGTHS:
            if (count := min(2 * len(frames) // length - 1, _SEGMENTS)) < _STEADY + _STRADDLING + 4:
                break
            first, values = _segments(frames, length, count)
            for change in _tone_changes(values, since + first, length, self._memory):
                start = max(since, min(since + first, change.at - int(lasting)))
                has_lasted = not since or change.at - since >= lasting
                if has_lasted and _holds(past, start, change, length):
                    return replace(change, at=change.at + length // 4)
        return None

    def latest_level(self, past: Array, since: int) -> Change | None:
        """A band's step in level. It must last a quarter of a memory, so a few looks suffice."""
        found = _level_change(past[since:], _LASTING * self._memory, not since)
        return found and replace(found, at=since + found.at)


def any_change(frames: Array) -> Change | None:
    """For a whole record, in which one change may follow another."""
    count, span = 2 * _SEGMENTS, 2 * _STEADY + 3 * _STRADDLING
    if (length := 2 * (len(frames) // (count + 1))) < _LENGTHS[0]:
        return None
    first, values = _segments(frames, length, count)
    for start in range(0, count - span + 1, _STRADDLING + 2):
        part, at = values[start : start + span], first + start * length // 2
        if found := _tone_changes(part, at, length, len(frames) / 8):
            return found[0]
    return _level_change(frames, len(frames) / 8, True)


def fleeting_share(frames: Array) -> Array:
    """Of each channel's power: that at frequencies which are loud for only a part of the time."""
    if (length := 2 * (len(frames) // (_SEGMENTS + 1))) < _LENGTHS[0]:
        return np.zeros(frames.shape[1])
    powers = np.abs(_segments(frames, length, _SEGMENTS)[1][:, 2:]) ** 2
    powers = powers[np.isfinite(powers[:, 0]).all(axis=1)]
    if len(powers) < _SEGMENTS / 2:
        return np.zeros(frames.shape[1])
    # In units of each channel's whole variance, of which a Hann window passes 1.5 in all its bins.
    variances = 1.5 / (1 + np.isrealobj(frames)) * np.nanvar(frames, axis=0)
    powers /= np.where(variances > 1e-24 * np.abs(at_rest(frames)) ** 2, variances, np.inf)
    means = powers.mean(axis=0)
    is_fleeting = means**2 < _OCCUPANCY * np.mean(powers**2, axis=0)
    return np.asarray(np.sum(means * is_fleeting, axis=0))


def _segments(frames: Array, length: int, count: int) -> tuple[int, Array]:
    """The first frame of the last so many, and (count, bins, m). NaN where many are missing."""
    first = len(frames) - (count + 1) * length // 2
    parts = _tapered(frames[first:], length)
    return first, fft.fft(parts, axis=1) if np.iscomplexobj(parts) else fft.rfft(parts, axis=1)


def _tapered(frames: Array, length: int) -> Array:
    window = half_sine(length)[:, None] ** 2 * (2 / length)
    parts = sliding_window_view(frames, length, axis=0)[:: length // 2].swapaxes(1, 2)
    if np.isfinite(frames.sum()):
        return np.asarray((parts - window.T @ parts) * window)
    weights = np.isfinite(parts) * window
    totals = weights.sum(axis=1, keepdims=True)
    weights, parts = weights / np.where(totals > 0.75, totals, np.nan), np.nan_to_num(parts)
    return np.asarray((parts - np.sum(weights * parts, axis=1, keepdims=True)) * weights)


def _tone_changes(values: Array, first: int, length: int, memory: float) -> list[Change]:
    """The clearest few."""
    _, bins, m = values.shape
    values = values / (np.nanmax(np.abs(values[:, :: 1 + bins // 64]), (0, 1), initial=0) + 1e-300)
    products = (values[2:] * values[:-2].conj()).reshape(len(values) - 2, -1)
    # A move matters from half a cycle in a memory. A new tone may be a knock's ringing at first.
    turn, rising = np.pi * length / memory, max(_STEADY, int(_LASTING * memory / length))
    scores, splits = _best_splits(np.ascontiguousarray(products.T), turn, rising)
    scores.reshape(bins, m)[[0, 1, -1]] = 0
    if not scores.any():
        return []
    # A loud tone's skirts change as clearly as it does, and would crowd it out.
    sides = np.nan_to_num(np.abs([values[:_STEADY].T, values[-_STEADY:].T])).max(axis=3)
    is_loud = sides >= maximum_filter1d(sides, 9, axis=2, mode="wrap") / _KEPT
    scores *= is_loud.any(axis=0).T.ravel()
    found: list[Change] = []
    for feature in np.argsort(-scores)[: min(4 * _CHECKED, np.count_nonzero(scores))].tolist():
        near = np.take(values[:, :, feature % m], feature // m + np.arange(-8, 9), 1, mode="wrap")
        split = int(splits[feature])
        if len(found) == _CHECKED or not _is_its_own(near[: split - 2], near[split:], length):
            continue
        at, frequency = first + splits[feature] * length // 2, feature // m / length
        # A product is nothing as soon as its later segment is, while the other may not be yet.
        sizes = np.nan_to_num(np.abs(near[:, len(near[0]) // 2]))
        at += np.sum(sizes[split : split + 2] > _KEPT * sizes[split + 2 :].max()) * length // 2
        found.append(Change(int(at), feature % m, frequency, True))
    return found


def _is_its_own(old: Array, new: Array, length: int) -> bool:
    """For (segments, bins) around one: whether a tone there changed, and not only its skirts."""
    before, after = (np.nanmean(np.abs(side) ** 2, axis=0) for side in (old, new))
    middle = len(before) // 2
    if after[middle] > _RISE / 2 * before[middle]:
        return bool(after[middle - 2 : middle + 3].argmax() == 2)
    has_moved = 1 / _KEPT < after[middle - 3 : -5].sum() / before[middle - 3 : -5].sum() < _KEPT
    has_moved &= length < 128 or before[middle] < _LOUD * np.median(before)
    is_summit = before[middle - 1 : middle + 2].argmax() == 1
    return bool(is_summit and (has_moved or _FALL / 2 * after[middle] < before[middle]))


def _holds(past: Array, start: int, change: Change, length: int) -> bool:
    """Whether the old state had lasted from `start`, and the two do not take turns as in keying."""
    hop = length // 2
    turns = np.exp(-2j * np.pi * change.frequency * np.arange(length))
    values = _tapered(past[change.at % hop :, change.channel, None], length)[:, :, 0] @ turns
    products, split = values[2:] * values[:-2].conj(), change.at // hop
    old, new = products[-(-start // hop) : split - _STRADDLING - 2], products[split:]
    old, new = old[np.isfinite(old)], new[np.isfinite(new)]
    if not len(old) or not len(new):
        return False
    jump = abs(new.mean() - old.mean())
    is_old, is_new = (np.abs(products - side.mean()) < jump / 4 for side in (old, new))
    switches = np.count_nonzero(np.diff(is_new[is_old | is_new]))
    return bool(jump > _APART_IN_ALL * old.std() and switches <= _SWITCHES)


def _level_change(frames: Array, lasting: float, is_start: bool) -> Change | None:
    if (length := 2 * (len(frames) // (_SEGMENTS + 1))) < 2 * _BAND_BINS + 4:
        return None
    first, values = _segments(frames, length, _SEGMENTS)
    width = max(_BAND_BINS, (values.shape[1] - 2) // _BANDS)
    powers = np.abs(values[:, 2 : 2 + (values.shape[1] - 2) // width * width]) ** 2
    levels = np.log(powers.reshape(_SEGMENTS, -1, width, frames.shape[1]).mean(axis=2) + 1e-300)
    fewest = max(4, int(2 * lasting / length))
    scores, splits = _best_steps(
        np.ascontiguousarray(levels.reshape(_SEGMENTS, -1).T), 8 if is_start else fewest, fewest
    )
    if not scores[feature := int(scores.argmax())]:
        return None
    band, channel = divmod(feature, frames.shape[1])
    at = first + int(splits[feature]) * length // 2 + length // 4
    return Change(at, channel, (2 + (band + 0.5) * width) / length, False)


@helper
def _running(series: Array, counts: Array, sums: Array, squares: Array) -> None:
    for k in range(len(series)):
        is_known = np.isfinite(series[k])
        value = series[k] if is_known else sums[0]
        counts[k + 1], sums[k + 1] = counts[k] + is_known, sums[k] + value
        squares[k + 1] = squares[k] + value.real**2 + value.imag**2


@helper
def _moments(counts: Array, sums: Array, squares: Array, a: int, b: int) -> tuple[complex, float]:
    count = counts[b] - counts[a]
    mean = (sums[b] - sums[a]) / count
    power = mean.real**2 + mean.imag**2
    return mean, max(squares[b] - squares[a] - count * power, 1e-14 * power) / (count - 1)


@kernel
def _best_splits(products: Array, turn: float, rising: int) -> tuple[Array, Array]:
    """For each row: how far apart its two sides are, or 0, and the first of the later side."""
    rows, size = products.shape
    scores, splits = np.zeros(rows), np.zeros(rows, np.int64)
    counts, sums, squares = (
        np.zeros(size + 1),
        np.zeros(size + 1, np.complex128),
        np.zeros(size + 1),
    )
    for row in range(rows):
        _running(products[row], counts, sums, squares)
        for split in range(_STEADY + _STRADDLING, size - 1):
            before, after = counts[split - _STRADDLING], counts[size] - counts[split]
            if before < _STEADY or after < 2:
                continue
            old, old_scatter = _moments(counts, sums, squares, 0, split - _STRADDLING)
            new, new_scatter = _moments(counts, sums, squares, split, size)
            # A few products on a slope scatter much less than it moves over those that straddle.
            scatter = max(old_scatter, new_scatter * (1 + _STRADDLING**2 / after**2))
            score = ((new - old).real ** 2 + (new - old).imag ** 2) / scatter
            if not score > max(_APART**2, scores[row]):
                continue
            angle = abs(np.angle(new * np.conj(old)))
            moves = angle > turn and angle**2 * abs(old * new) > _APART**2 * scatter
            was_tone = abs(old) ** 2 > _TONE**2 * old_scatter
            stops, starts = _FALL * abs(new) < abs(old), _RISE * abs(old) < abs(new)
            if after >= rising if starts else was_tone and (moves or stops):
                scores[row], splits[row] = score, split
    return scores, splits


@kernel
def _best_steps(levels: Array, fewest_before: int, fewest_after: int) -> tuple[Array, Array]:
    rows, size = levels.shape
    scores, splits = np.zeros(rows), np.zeros(rows, np.int64)
    counts, sums, squares = np.zeros(size + 1), np.zeros(size + 1), np.zeros(size + 1)
    for row in range(rows):
        _running(levels[row], counts, sums, squares)
        for split in range(2, size):
            if counts[split - 2] < fewest_before or counts[size] - counts[split] < fewest_after:
                continue
            old, old_scatter = _moments(counts, sums, squares, 0, split - 2)
            new, new_scatter = _moments(counts, sums, squares, split, size)
            score = abs(new - old) ** 2 / max(old_scatter, new_scatter)
            is_far = (old - new).real > np.log(_FALL) or (new - old).real > np.log(_RISE)
            if is_far and score > max(_APART**2, scores[row]):
                scores[row], splits[row] = score, split
    return scores, splits
