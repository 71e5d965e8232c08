"""A clear change: a steady tone that moves, stops or starts, or a level that steps.

The frames are cut into half-overlapping segments, of several lengths. At one bin, a segment's value
times the conjugate of the last before it holds a tone's power and its frequency. A change is clear
if those products, or the levels of a band, lie far apart on its two sides for their scatter on
either. A ramp or a random walk scatters about as far as it moves, so neither is a change.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from streamspec.memory import splits, suspects
from streamspec.memory.spectrogram import (
    at_bins,
    last_starts,
    padded,
    powers,
    spectrogram,
    tapered_segments,
)
from streamspec.memory.splits import FALL, RISE, STEADY, STRADDLING
from streamspec.numerics.linalg import Array
from streamspec.numerics.variances import variances
from streamspec.stages.gaps import at_rest

_LENGTHS = (16, 24, 32, 48, 64, 96, *(2**k for k in range(7, 18)))
_SEGMENTS = 48  # the newest, of each length
_FEWEST = STEADY + STRADDLING + 4  # segments
_SHORTEST_KEPT = 512  # the oldest of shorter segments cost too little to be worth remembering
_MOST_SUMMED = 8  # bins of a channel; more cost less in a transform
_APART_IN_ALL = 5.0  # scatters, in all that is checked
_KEPT = 2.0  # a factor in power
_SWITCHES = 3  # there, back and there again
_LOUD = 1e4  # a tone so far over the noise shows its steps in shorter segments than its wander
_CHECKED = 3  # bins, for each length
_NEAR = np.arange(-8, 9)  # bins that show whether a change is a tone's own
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
        # By length: what the last old segments held, and their summary. No result depends on it.
        self._memo: dict[int, tuple[object, tuple[Array, Array]]] = {}

    def latest(self, past: Array, end: int, since: int) -> Change | None:
        """A tone's change, in frames that end at the position `end`. A first state may be brief."""
        past, lasting = np.ascontiguousarray(past), _LASTING * self._memory
        for length in _LENGTHS:
            count = min(2 * (len(past) - since) // length - 1, _SEGMENTS)
            if count < _FEWEST:
                break
            starts = last_starts(len(past), length, count)
            for change in self._candidates(past, end, starts, length):
                start = max(since, min(starts[0], change.at - int(lasting)))
                has_lasted = not since or change.at - since >= lasting
                if has_lasted and _holds(past, start, change, length):
                    return replace(change, at=change.at + length // 4)
        return None

    def latest_level(self, past: Array, since: int) -> Change | None:
        """A band's step in level. It must last a quarter of a memory, so a few looks suffice."""
        found = Survey(past[since:]).level_change(_LASTING * self._memory, not since)
        return found and replace(found, at=since + found.at)

    def _candidates(self, past: Array, end: int, starts: range, length: int) -> list[Change]:
        """A few segments clear most bins, and the rest are tried alone before a transform."""
        turn, rising = _limits(length, self._memory)
        old, new = self._old(past, end, starts, length), spectrogram(past, starts[-3::2], length)
        places = suspects.unlike(old, new, 1, 2, turn, _may_start(len(starts), rising))
        if not len(places):
            return []
        channels = places[:, 0]
        if len(places) <= _MOST_SUMMED * (1 + np.count_nonzero(channels[1:] != channels[:-1])):
            rows = at_bins(past, starts, length, places)
            is_left = (splits.best_splits(rows, turn, rising)[0] > 0) | np.isnan(rows.sum(axis=1))
            if not len(channels := channels[is_left]):
                return []
        values = spectrogram(past, starts, length, channels := np.unique(channels))
        found = _tone_changes(values, starts, range(len(starts)), length, self._memory)
        return [replace(change, channel=int(channels[change.channel])) for change in found]

    def _old(self, past: Array, end: int, starts: range, length: int) -> tuple[Array, Array]:
        """Long segments start at round positions, so the same ones serve for several updates."""
        first, count, key = starts[0], suspects.SAMPLED + 1, None
        if length >= _SHORTEST_KEPT:
            first += (len(past) - end - first) % (starts.step * (1 + (len(starts) - _FEWEST) // 5))
            key = end - len(past) + first, past.shape[1], _checksum(past[first:][: count * length])
            if (known := self._memo.get(length)) and known[0] == key:
                return known[1]
        values = spectrogram(past, range(first, first + count * length, length), length)
        self._memo[length] = key, (old := suspects.summary(values, 1, 0, count))
        return old


def _checksum(frames: Array) -> tuple[int, ...]:
    """Sums of the bits, in words that are aligned with the samples and in words that are not."""
    halves = frames.reshape(-1).view(np.uint32)
    return tuple(int(part.view(np.uint64).sum()) for part in (halves, halves[1:-1]))


class Survey:
    """What changes anywhere in some frames. Its questions share one transform."""

    def __init__(self, frames: Array) -> None:
        self._frames, self._length = frames, 2 * (len(frames) // (_SEGMENTS + 1))

    def any_change(self) -> Change | None:
        """For a whole record, in which one change may follow another."""
        frames, count, span = self._frames, 2 * _SEGMENTS, 2 * STEADY + 3 * STRADDLING
        if (length := 2 * (len(frames) // (count + 1))) < _LENGTHS[0]:
            return None
        starts = last_starts(len(frames), length, count)
        values = spectrogram(frames, starts, length)
        for k in range(0, count - span + 1, STRADDLING + 2):
            if found := _tone_changes(values, starts, range(k, k + span), length, len(frames) / 8):
                return found[0]
        del values  # its room serves for the powers
        return self.level_change(len(frames) / 8, True)

    def level_change(self, lasting: float, is_start: bool) -> Change | None:
        """A band's step, after which so many frames have passed. A first state may be brief."""
        if (length := self._length) < 2 * _BAND_BINS + 4:
            return None
        m, _, bins = self._powers.shape
        width = max(_BAND_BINS, (bins - 2) // _BANDS)
        bands = (bins - 2) // width
        used = self._powers[:, :, 2 : 2 + bands * width].reshape(m, _SEGMENTS, bands, width)
        levels = np.log(np.einsum("ckbw->cbk", used) / width + 1e-300).reshape(-1, _SEGMENTS)
        rows = np.flatnonzero(np.fmax.reduce(levels, 1) - np.fmin.reduce(levels, 1) > np.log(FALL))
        fewest = max(4, int(2 * lasting / length))
        scores, places = splits.best_steps(levels[rows], 8 if is_start else fewest, fewest)
        if not scores.any():
            return None
        channel, band = divmod(int(rows[scores.argmax()]), bands)
        at = last_starts(len(self._frames), length, _SEGMENTS)[int(places[scores.argmax()])]
        return Change(at + length // 4, channel, (2 + (band + 0.5) * width) / padded(length), False)

    def fleeting_share(self) -> Array:
        """Of each channel's power: that at frequencies which are loud for only part of the time."""
        frames, length, shares = self._frames, self._length, np.zeros(self._frames.shape[1])
        if length < _LENGTHS[0]:
            return shares
        known = np.flatnonzero(np.isfinite(self._powers[:, :, 0]).all(axis=0))
        if len(known) < _SEGMENTS / 2:
            return shares
        # In units of a channel's whole variance, of which a Hann window passes 1.5 in all its bins.
        units = 1.5 / (1 + np.isrealobj(frames)) * padded(length) / length * variances(frames)
        is_live = units > 1e-24 * np.abs(at_rest(frames[:: 1 + len(frames) // 256])) ** 2
        for c in np.flatnonzero(is_live).tolist():
            own = self._powers[c, known, 2:]
            own *= 1 / units[c]
            means, squares = own.mean(axis=0), np.einsum("kb,kb->b", own, own) / len(known)
            shares[c] = means @ (means**2 < _OCCUPANCY * squares)
        return shares

    @cached_property
    def _powers(self) -> Array:
        starts = last_starts(len(self._frames), self._length, _SEGMENTS)
        return powers(self._frames, starts, self._length)


def _limits(length: int, memory: float) -> tuple[float, int]:
    """A move matters from half a cycle in a memory. A new tone may at first be a knock ringing."""
    return np.pi * length / memory, max(STEADY, int(_LASTING * memory / length))


def _may_start(segments: int, rising: int) -> bool:
    return STEADY + STRADDLING + rising <= segments - 2


def _tone_changes(
    values: Array, starts: range, span: range, length: int, memory: float
) -> list[Change]:
    """The clearest few, in a `span` of the segments of (channels, segments, bins)."""
    turn, rising = _limits(length, memory)
    old = suspects.summary(values, 2, span.start, span.stop)
    channels, bins = suspects.unlike(
        old, values, 2, span.stop, turn, _may_start(len(span), rising)
    ).T
    values = values[:, span.start : span.stop]
    scores, places = splits.best_splits(
        np.ascontiguousarray(values[channels, :, bins]), turn, rising
    )
    found: list[Change] = []
    tried = 0
    for row in np.argsort(-scores)[: np.count_nonzero(scores)].tolist():
        channel, split = int(channels[row]), int(places[row])
        near = np.abs(values[channel][:, (bins[row] + _NEAR) % values.shape[2]])
        if not _is_loud(near):
            continue
        if _is_its_own(near[: split - 2], near[split:], length):
            # A product is nothing as soon as its later segment is, while the other may not be yet.
            sizes = np.nan_to_num(near[:, len(_NEAR) // 2])
            split += int(np.sum(sizes[split : split + 2] > _KEPT * sizes[split + 2 :].max()))
            frequency = int(bins[row]) / padded(length)
            found.append(Change(starts[span[split]], channel, frequency, True))
        if (tried := tried + 1) == 4 * _CHECKED or len(found) == _CHECKED:
            break
    return found


def _is_loud(near: Array) -> bool:
    """At the start or the end. A loud tone's skirts change as clearly as it does."""
    sides = (np.fmax.reduce(side[:, 4:-4], initial=0) for side in (near[:STEADY], near[-STEADY:]))
    return any(_KEPT * side[4] >= side.max() for side in sides)


def _is_its_own(old: Array, new: Array, length: int) -> bool:
    """For sizes in (segments, bins) around one: whether a tone there changed, not its skirts."""
    before, after = (np.mean(side[np.isfinite(side[:, 0])] ** 2, axis=0) for side in (old, new))
    middle = len(before) // 2
    if after[middle] > RISE / 2 * before[middle]:
        return bool(after[middle - 2 : middle + 3].argmax() == 2)
    has_moved = 1 / _KEPT < after[middle - 3 : -5].sum() / before[middle - 3 : -5].sum() < _KEPT
    has_moved &= length < 128 or before[middle] < _LOUD * np.median(before)
    is_summit = before[middle - 1 : middle + 2].argmax() == 1
    return bool(is_summit and (has_moved or FALL / 2 * after[middle] < before[middle]))


def _holds(past: Array, start: int, change: Change, length: int) -> bool:
    """Whether the old state had lasted from `start`, and the two do not take turns as in keying."""
    hop = length // 2
    turns = np.exp(-2j * np.pi * change.frequency * np.arange(length))
    starts = range(change.at % hop, len(past) - length + 1, hop)
    parts = tapered_segments(past, starts, length, np.array([change.channel]))[0]
    values = parts @ turns.real + 1j * (parts @ turns.imag)
    products, split = values[2:] * values[:-2].conj(), change.at // hop
    old, new = products[-(-start // hop) : split - STRADDLING - 2], products[split:]
    old, new = old[np.isfinite(old)], new[np.isfinite(new)]
    if not len(old) or not len(new):
        return False
    jump = abs(new.mean() - old.mean())
    is_old, is_new = (np.abs(products - side.mean()) < jump / 4 for side in (old, new))
    switches = np.count_nonzero(np.diff(is_new[is_old | is_new]))
    return bool(jump > _APART_IN_ALL * old.std() and switches <= _SWITCHES)
