"""The frames that ring: which are fitted, and how drift, gaps and an early end are made good."""

import math
from dataclasses import replace

import numpy as np

from streamspec.decays import transform
from streamspec.decays.blows import Blow, Blows
from streamspec.decays.peaks import RingDown
from streamspec.decays.search import Decays
from streamspec.memory.trend import trends_in
from streamspec.numerics.linalg import Array
from streamspec.numerics.series import half_sine, median

FEWEST, _MOST_FRAMES, _MOST_BLOWS = 32, 2**17, 8  # that decays are fitted to
_FOLLOWED = 4  # times as long as it shows over the noise, since a narrow line lasts longer
_WORTH_CARRYING = 1e-4  # of a decay's first power, left when the frames end
_DRIFT_BLOCKS = 128
_TAIL = 2**13  # frames from which those are measured


def drifts_in(frames: Array) -> dict[int, Array]:
    """From the medians of the quieter blocks, which a force or a ring-down hardly moves."""
    lanes, size = frames.view(np.float64), max(len(frames) // _DRIFT_BLOCKS, 1)
    blocks = lanes[: len(lanes) // size * size].reshape(-1, size, lanes.shape[1])
    sample = blocks[:, :: 1 + size // 64]
    swings = np.abs(np.diff(sample, axis=1)).sum(axis=1)
    is_quiet = swings <= 10 * median(swings.T)
    trends = trends_in(np.where(is_quiet, median(sample.swapaxes(1, 2)), np.nan))
    ends = (np.array([0, len(lanes) - 1]) - (size - 1) / 2) / (size * max(len(blocks) - 1, 1))
    return {lane: trend.values(len(lanes), *(2 * ends - 1)) for lane, trend in trends.items()}


def bridge(
    frames: Array, present: Array, ring: RingDown | None, fitted: list[Blow], blows: Blows
) -> bool:
    """Fill the gaps in the fitted blows from their decays. False if one that matters is left."""
    present, count = present.copy(), len(blows.ringing)
    for k, blow in enumerate(fitted):
        if ring and len(times := np.flatnonzero(~present[blow.free : blow.stop])):
            own = replace(ring.decays, amplitudes=ring.decays.amplitudes[:, k * count :][:, :count])
            frames[np.ix_(blow.free + times, blows.ringing)] += own.values(
                times, np.isrealobj(frames)
            )
            present[blow.free + times] = True
    return all(present[b.start : (b.start + b.quiet) // 2].all() for b in blows.each)


def first_frame(frames: Array, blows: Blows) -> int:
    """A ring-down whose force has left the memory would spoil the ratio of the two."""
    blow = blows.each[0]
    lead = max(2 * blow.start - blow.free - 4, 0)
    if not blows.has_force or lead < FEWEST:
        return 0
    early, late = (part.var(axis=0) for part in np.array_split(frames[:lead, blows.ringing], 2))
    rung = frames[blow.start : blow.quiet, blows.ringing].var(axis=0)
    tail = frames[(blow.quiet + blow.stop) // 2 - 1 : blow.stop, blows.ringing].var(axis=0)
    return lead if np.any(early > 2 * np.minimum(late, tail) + 1e-9 * rung) else 0


def series_of(
    frames: Array, present: Array, blows: Blows, remove_mean: bool
) -> tuple[list[Blow], Array]:
    """The blows that are fitted, and their ringing channels side by side."""
    rooms = np.array(
        [np.append(present[blow.free : blow.stop], False).argmin() for blow in blows.each]
    )
    lasting = np.median([blow.quiet - blow.free for blow in blows.each])
    # A power of two stays the same from one update to the next.
    count = min(2 ** math.ceil(math.log2(max(_FOLLOWED * lasting, 256))), _MOST_FRAMES)
    chosen = np.flatnonzero(rooms >= 0.75 * min(count, rooms.max()))[-_MOST_BLOWS:]
    count, fitted = min(count, rooms[chosen].min()), [blows.each[k] for k in chosen]
    if count < FEWEST:
        return fitted, frames[:0]
    parts = [frames[blow.free :][:count, blows.ringing] for blow in fitted]
    return fitted, np.hstack([transform.settled(part, remove_mean) for part in parts])


def onward_from(ring: RingDown | None, last: Blow, frames: Array) -> Decays | None:
    """The decays as they stand when the frames end, if that is too soon after the last blow."""
    if ring is None or last.has_died or len(frames) - last.free < FEWEST:
        return None
    real, decays = np.isrealobj(frames), ring.decays
    tail, rates = frames[max(last.free, len(frames) - _TAIL) :], -decays.poles.real
    is_left = np.exp(-2 * rates * (len(frames) - last.free)) > _WORTH_CARRYING
    poles = decays.poles[is_left & (rates > 5 * decays.pole_errors) & ring.are_lines(real)]
    if not len(poles):
        return None
    # The taper keeps out those that are not carried on.
    weights = half_sine(len(tail))[:, None]
    basis = np.exp(np.outer(np.arange(-len(tail), 0), poles))
    basis = np.hstack([basis, basis.conj()]) if real else basis
    basis = np.column_stack([basis, np.ones(len(tail))])
    amplitudes = np.linalg.lstsq(basis * weights, tail * weights, rcond=1e-4)[0]
    return replace(decays, poles=poles, amplitudes=amplitudes[: len(poles)])
