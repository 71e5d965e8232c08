"""Frames that hold blows or ring-downs: their plain transforms, and the decays fitted to them."""

import math
from dataclasses import replace

import numpy as np

from streamspec.decays import ringing, transform
from streamspec.decays.blows import CLEAR_FALL, Blow, Blows, found_in, may_ring
from streamspec.decays.peaks import RingDown
from streamspec.decays.search import MOST, Decays, decays_in
from streamspec.model.health import Health, Note
from streamspec.model.settings import Design
from streamspec.numerics.linalg import Array, independent_channels
from streamspec.stages.filling import without_holes
from streamspec.stages.gaps import at_rest, empty_frames, is_whole
from streamspec.stream.fit import Fit
from streamspec.stream.pipeline import Snapshot

_FEW = 10  # decays; a slight fall in more of them is not told from noise in a structure
_EXPLAINED = 0.9  # of the energy over the noise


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
        if len(frames) < ringing.FEWEST or _is_constant(frames):
            return None
        if not (is_told or may_ring(frames)):
            return None
        drifts = ringing.drifts_in(frames) if design.screen and design.remove_mean else {}
        for lane, drift in drifts.items():
            frames.view(np.float64)[:, lane] -= drift
        if (blows := found_in(frames, design.remove_mean, is_told, present)) is None:
            return None
        if design.reach and not blows.each[0].start and recent.end == len(frames):
            # At the start of a stream the zoom is still filling.
            first = replace(
                blows.each[0], at=design.reach // 2, free=max(blows.each[0].free, design.reach)
            )
            blows = replace(blows, each=[first, *blows.each[1:]])
        spans = transform.parts_of(
            blows.each, ringing.first_frame(frames, blows), design.memory / 4
        )
        total = np.sum(self._weights(np.arange(spans[0][0], len(frames)), len(frames)))
        weights = self._weights(np.array([age for *_, age in spans]), len(frames)) / total
        fitted, series = ringing.series_of(frames, present, blows, design.remove_mean)
        ring = self._ring_down(fitted, series, len(frames), total, blows.fall < CLEAR_FALL)
        if not (is_told or blows.has_force or _is_explained(ring, series, blows)):
            return None
        is_bridged = ringing.bridge(frames, present, ring, fitted, blows)
        parts = [transform.settled(frames[a:b], design.remove_mean) for a, b, _ in spans]
        onward = ringing.onward_from(ring, blows.each[-1], frames) if blows.has_force else None
        csd, energies = transform.densities(parts, weights, onward, design.axis, design.bins)
        peaks = ring.peaks(design.axis, blows.ringing, design.channels) if ring else []
        rank = len(independent_channels(csd.mean(axis=0))[0])
        notes = [self._note(blows, recent.end - len(frames), onward is not None)]
        if drifts:
            notes.append(Note("drift", "A trend under the transient is taken out."))
        if not is_bridged:
            text = "A gap falls in a ring-down, so the densities and the response are not right."
            notes.append(Note("misfit", text, band=design.axis.band))
        states = len(ring.decays.poles) * design.axis.sides if ring else 0
        health = Health("ok", 0.0, rank=rank, states=states, notes=tuple(notes))
        return Fit(health, csd, peaks, energies, transform.worth(parts, weights, csd, design.axis))

    def _weights(self, positions: Array, end: int) -> Array:
        return np.exp((positions + 1 - end) / self._design.memory)

    def _ring_down(
        self, blows: list[Blow], series: Array, end: int, total: float, is_slight: bool
    ) -> RingDown | None:
        if len(series) < ringing.FEWEST:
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
        if not blows.stands_out:
            seen = f"No blow stands out, so one is assumed at {seconds[0]:.5g} s"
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


def _is_constant(frames: Array) -> bool:
    return all(np.all(part == frames[0]) for part in (frames[-1], frames))


def _whole_frames(snapshot: Snapshot) -> tuple[Array, Array]:
    """With each channel at rest where it has no sample, and whether each frame has any."""
    recent, opening = snapshot._recent, snapshot._opening
    frames = recent.last(recent.length)
    if (count := min(len(opening) - (recent.end - len(frames)), len(frames))) > 0:
        early = opening[recent.end - len(frames) :][:count]
        frames[:count] = np.where(np.isnan(frames[:count]), early, frames[:count])
    if is_whole(frames):
        return frames, np.ones(len(frames), bool)
    frames = frames[int(empty_frames(frames).argmin()) :]
    plain = np.where(np.isnan(frames), at_rest(frames), frames)
    if not (
        snapshot._design.transient
        or found_in(plain, snapshot._design.remove_mean, False, ~empty_frames(frames))
    ):
        return plain[:0], np.ones(0, bool)  # steady frames are spared the filling of their holes
    frames = without_holes(frames)
    return np.where(np.isnan(frames), plain, frames), ~empty_frames(frames)


def _is_explained(ring: RingDown | None, series: Array, blows: Blows) -> bool:
    """Whether decays that ring account for what stands over the noise."""
    if ring is None:
        return False
    real, decays = not np.iscomplexobj(series), ring.decays
    falls = -decays.poles.real * len(series) > 2
    is_used = ring.are_lines(real) & (ring.are_certain() | (falls & (blows.fall > CLEAR_FALL)))
    used = replace(decays, poles=decays.poles[is_used], amplitudes=decays.amplitudes[is_used])
    left = np.abs(series - used.values(np.arange(len(series)), real)) ** 2
    powers = np.mean(np.abs(series) ** 2, axis=0) + 1e-300
    noise = np.minimum(left[len(left) * 3 // 4 :].mean(axis=0), left.mean(axis=0)) / powers
    unexplained = np.sum(left.mean(axis=0) / powers - noise)
    return bool(noise.mean() < 0.9 and unexplained < (1 - _EXPLAINED) * np.sum(1 - noise))
