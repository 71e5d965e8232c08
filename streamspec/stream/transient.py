"""Frames that hold blows or ring-downs: their plain transforms, and the decays fitted to them."""

import math
from dataclasses import replace

import numpy as np

from streamspec.decays import transform
from streamspec.decays.blows import CLEAR_FALL, Blow, Blows, found_in
from streamspec.decays.peaks import RingDown
from streamspec.decays.search import MOST, Decays, decays_in
from streamspec.model.health import Health, Note
from streamspec.model.settings import Design
from streamspec.numerics.linalg import Array, independent_channels
from streamspec.stages.filling import without_holes
from streamspec.stages.gaps import at_rest, empty_frames, is_whole
from streamspec.stream.fit import Fit
from streamspec.stream.pipeline import Snapshot

_FEWEST, _MOST_FRAMES, _MOST_BLOWS = 32, 2**17, 8  # that decays are fitted to
_FOLLOWED = 4  # times as long as it shows over the noise, since a narrow line lasts longer
_FEW = 10  # decays; a slight fall in more of them is not told from noise in a structure
_EXPLAINED = 0.9  # of the energy over the noise
_WORTH_CARRYING = 1e-4  # of a decay's first power, left when the frames end
_TAIL = 2**13  # frames from which those are measured


class TransientModel:
    """It keeps its last decays, since a stream's blows stay the same for many updates."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._last: tuple[Array, Decays, bool] | None = None

    def fit(self, snapshot: Snapshot) -> Fit | None:
        """None if the frames are not a transient, or are too few."""
        design, recent, is_told = self._design, snapshot._recent, bool(self._design.transient)
        if math.isinf(design.memory) and recent.end > design.history and not is_told:
            return None  # the frames that are kept are only the end of the record
        frames, present = _whole_frames(snapshot)
        if len(frames) < _FEWEST or not np.any(frames != frames[0]):
            return None
        if (blows := found_in(frames, design.remove_mean, is_told)) is None:
            return None
        spans = transform.parts_of(blows.each, _first_frame(frames, blows), design.memory / 4)
        parts = [transform.settled(frames[a:b], design.remove_mean) for a, b, _ in spans]
        total = np.sum(self._weights(np.arange(spans[0][0], len(frames)), len(frames)))
        weights = self._weights(np.array([age for *_, age in spans]), len(frames)) / total
        fitted, series = _series(frames, present, blows, design.remove_mean)
        ring = self._ring_down(fitted, series, len(frames), total, blows.fall < CLEAR_FALL)
        if not (is_told or blows.has_force or _is_explained(ring, series, blows)):
            return None
        onward = _onward(ring, blows.each[-1], frames) if blows.has_force else None
        csd, energies = transform.densities(parts, weights, onward, design.axis, design.bins)
        peaks = ring.peaks(design.axis, blows.ringing, design.channels) if ring else []
        rank = len(independent_channels(csd.mean(axis=0))[0])
        note = self._note(blows, recent.end - len(frames), onward is not None)
        states = len(ring.decays.poles) * design.axis.sides if ring else 0
        health = Health("ok", 0.0, rank=rank, states=states, notes=(note,))
        return Fit(health, csd, peaks, energies, transform.worth(parts, weights, csd, design.axis))

    def _weights(self, positions: Array, end: int) -> Array:
        return np.exp((positions + 1 - end) / self._design.memory)

    def _ring_down(
        self, blows: list[Blow], series: Array, end: int, total: float, is_slight: bool
    ) -> RingDown | None:
        if len(series) < _FEWEST:
            return None
        axis = self._design.axis
        if not (
            self._last and self._last[2] == is_slight and np.array_equal(self._last[0], series)
        ):
            self._last = (
                series,
                decays_in(series, axis.angle(np.array(axis.band)), _FEW if is_slight else MOST),
                is_slight,
            )
        places = [(b.at if self._design.reach else b.start, b.free, b.stop) for b in blows]
        starts, frees, stops = np.array(places).T
        weights = self._weights(starts, end) / total
        ring = RingDown(self._last[1], len(series), frees - starts, weights, stops - starts)
        return ring if len(ring.decays.poles) else None

    def _note(self, blows: Blows, first: int, is_carried: bool) -> Note:
        design, count = self._design, len(blows.each)
        seconds = [max(first + b.at - design.reach / 2, 0) / design.axis.rate for b in blows.each]
        kind = "blow" if blows.has_force else "ring-down"
        seen = f"A {kind} starts at {seconds[0]:.5g} s"
        if count > 1:
            seen = f"{count} {kind}s start between {seconds[0]:.5g} and {seconds[-1]:.5g} s"
        text = (
            f"{seen}. Peaks are fitted as free decays, and densities are means over all the time."
        )
        if is_carried:
            text += " The last is cut short, so it is carried on from its decays."
        if first > 0 and design.segment:
            text += f" Only the last {design.history / design.axis.rate:.4g} s are used."
        return Note("transient", text)


def _whole_frames(snapshot: Snapshot) -> tuple[Array, Array]:
    """With each channel at rest where it has no sample, and whether each frame has any."""
    recent, opening = snapshot._recent, snapshot._opening
    frames = recent.last(recent.length)
    if (count := min(len(opening) - (recent.end - len(frames)), len(frames))) > 0:
        early = opening[recent.end - len(frames) :][:count]
        frames[:count] = np.where(np.isnan(frames[:count]), early, frames[:count])
    if is_whole(frames):
        return frames, np.ones(len(frames), bool)
    frames = frames[int(np.isfinite(frames).any(axis=1).argmax()) :]
    plain = np.where(np.isnan(frames), at_rest(frames), frames)
    if not (snapshot._design.transient or found_in(plain, snapshot._design.remove_mean, False)):
        return plain[:0], np.ones(0, bool)  # steady frames are spared the filling of their holes
    frames = without_holes(frames)
    return np.where(np.isnan(frames), plain, frames), ~empty_frames(frames)


def _first_frame(frames: Array, blows: Blows) -> int:
    """A ring-down whose force has left the memory would spoil the ratio of the two."""
    blow = blows.each[0]
    lead = max(2 * blow.start - blow.free - 4, 0)
    if not blows.has_force or lead < _FEWEST:
        return 0
    early, late = (part.var(axis=0) for part in np.array_split(frames[:lead, blows.ringing], 2))
    rung = frames[blow.start : blow.quiet, blows.ringing].var(axis=0)
    tail = frames[(blow.quiet + blow.stop) // 2 - 1 : blow.stop, blows.ringing].var(axis=0)
    return lead if np.any(early > 2 * np.minimum(late, tail) + 1e-9 * rung) else 0


def _series(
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
    if count < _FEWEST:
        return fitted, frames[:0]
    parts = [frames[blow.free :][:count, blows.ringing] for blow in fitted]
    return fitted, np.hstack([transform.settled(part, remove_mean) for part in parts])


def _is_explained(ring: RingDown | None, series: Array, blows: Blows) -> bool:
    """Whether decays that ring account for what stands over the noise."""
    if ring is None:
        return False
    real, decays = not np.iscomplexobj(series), ring.decays
    is_used = ring.are_lines(real) & (ring.are_certain() | (blows.fall > CLEAR_FALL))
    used = replace(decays, poles=decays.poles[is_used], amplitudes=decays.amplitudes[is_used])
    left = np.abs(series - used.values(np.arange(len(series)), real)) ** 2
    powers = np.mean(np.abs(series) ** 2, axis=0) + 1e-300
    noise = np.minimum(left[len(left) * 3 // 4 :].mean(axis=0), left.mean(axis=0)) / powers
    unexplained = np.sum(left.mean(axis=0) / powers - noise)
    return bool(noise.mean() < 0.9 and unexplained < (1 - _EXPLAINED) * np.sum(1 - noise))


def _onward(ring: RingDown | None, last: Blow, frames: Array) -> Decays | None:
    """The decays as they stand when the frames end, if that is too soon after the last blow."""
    if ring is None or last.has_died or len(frames) - last.free < _FEWEST:
        return None
    real, decays = np.isrealobj(frames), ring.decays
    tail, rates = frames[max(last.free, len(frames) - _TAIL) :], -decays.poles.real
    is_left = np.exp(-2 * rates * (len(frames) - last.free)) > _WORTH_CARRYING
    poles = decays.poles[is_left & (rates > 5 * decays.pole_errors) & ring.are_lines(real)]
    if not len(poles):
        return None
    # The taper keeps out those that are not carried on.
    weights = np.sin(np.pi * (np.arange(len(tail)) + 0.5) / len(tail))[:, None]
    basis = np.exp(np.outer(np.arange(-len(tail), 0), poles))
    basis = np.hstack([basis, basis.conj()]) if real else basis
    basis = np.column_stack([basis, np.ones(len(tail))])
    amplitudes = np.linalg.lstsq(basis * weights, tail * weights, rcond=1e-4)[0]
    return replace(decays, poles=poles, amplitudes=amplitudes[: len(poles)])
