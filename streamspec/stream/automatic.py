"""The automatic model: which frames and channels count, and whether they are steady or ring."""

import math
from dataclasses import replace

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.fourier import segments
from streamspec.fourier.taper import tapered
from streamspec.memory import change, channels
from streamspec.memory.levelling import levelled
from streamspec.model.health import Health, Note
from streamspec.model.peak import Peak
from streamspec.model.rational import Psi
from streamspec.model.settings import Design
from streamspec.numerics.linalg import Array
from streamspec.stages.gaps import covered, empty_frames, is_whole
from streamspec.stream import notes
from streamspec.stream.fit import Fit
from streamspec.stream.groups import grouped
from streamspec.stream.pipeline import Snapshot
from streamspec.stream.steady import SteadyModel
from streamspec.stream.transient import TransientModel

_LEAST_SHARE = 0.01  # of the best channel's frames, short of which another is set aside
_MOSTLY = 0.5


class AutomaticBank:
    def __init__(self, design: Design) -> None:
        self._design, self._steady = design, SteadyModel(design)
        self._transient = TransientModel(design)
        self._search = change.ChangeSearch(design.memory)
        self._change: change.Change | None = None  # at a position; earlier frames are let go

    def state(self) -> State:
        return {**self._steady.state(), "change": self._change and vars(self._change)}

    def load(self, saved: Saved) -> None:
        self._steady.load(saved)
        if saved.has("change"):
            part = saved.part("change")
            place = part.whole("at"), part.whole("channel", 0, self._design.channels - 1)
            self._change = change.Change(
                *place, part.number("frequency", 0, 1), part.get("is_tone", bool)
            )

    def fit(self, snapshot: Snapshot, psi: Psi | None, known: list[Peak]) -> Fit:
        """With no `psi`, it is learned from the snapshot. The `known` peaks are the last ones."""
        design, recent = self._design, snapshot._recent
        if design.transient is not False and (fit := self._transient.fit(snapshot)):
            return fit
        if self._change and self._change.at > recent.end:  # snapshots may come in any order
            self._change = None
        self._steady.known = known
        frames = raw = recent.frames()
        asleep = np.zeros(design.channels, int)
        if design.levels:
            frames, asleep = channels.awake(frames, design.reach)
        alive, told = self._attendance(snapshot, frames), notes.asleep(design, asleep)
        if not len(alive) or not len(frames):
            return Fit(Health("silent" if snapshot._stuck.any() else "starved"))
        frames = channels.only(frames, alive)
        told += self._follow_change(frames, recent.end)
        frames = frames[max(0, len(frames) - (recent.end - self._since)) :]
        if design.segment and recent.end - self._since > design.history:
            found = segments.summed(design, snapshot._segments, recent, self._since, alive)
            fit = self._steady.fit(found, psi, recent.end)
        else:
            is_online = frames.shape == raw.shape and len(alive) == design.channels
            is_online &= not asleep.any()
            fit = self._from_frames(snapshot, frames, alive, psi, is_online)
        return fit.with_notes(told)

    @property
    def _since(self) -> int:
        return self._change.at if self._change else 0

    def _attendance(self, snapshot: Snapshot, frames: Array) -> Array:
        """The channels that are not set aside."""
        design = self._design
        if is_whole(frames):
            return np.arange(design.channels)
        present = np.isfinite(frames)
        is_out = snapshot._absent.copy()
        if len(frames) > design.patience:
            is_going = present[-int(design.patience) :].any(axis=0)
            is_out |= snapshot._stuck & ~is_going & is_going.any()
        if design.segment and snapshot._recent.end > design.history:
            return np.flatnonzero(~is_out)  # the segments may hold what these frames lack
        own = self._weights(len(frames)) @ present * ~is_out
        enough = max(_LEAST_SHARE * own.max(), min(2 * design.frames_needed, own.max() / 2))
        return np.flatnonzero(own > enough)

    def _weights(self, count: int) -> Array:
        return np.exp(np.arange(1 - count, 1) / self._design.memory)

    def _follow_change(self, frames: Array, end: int) -> list[Note]:
        design = self._design
        if math.isinf(design.memory):
            if found := change.any_change(frames):
                return [notes.changed(design, replace(found, at=end - len(frames) + found.at))]
        else:
            since = max(0, self._since - (end - len(frames)))
            found = self._search.latest(frames, end, since)
            if found := found or self._search.latest_level(frames, since):
                self._change = replace(found, at=end - len(frames) + found.at)
            if self._change and end - self._since < design.window:
                return [notes.changed(design, self._change)]
        return notes.fleeting(np.flatnonzero(change.fleeting_share(frames) > _MOSTLY))

    def _from_frames(
        self, snapshot: Snapshot, frames: Array, alive: Array, psi: Psi | None, is_online: bool
    ) -> Fit:
        design, end, told = self._design, snapshot._recent.end, []
        breaks, slowest = snapshot._recent.breaks_in(len(frames)), np.zeros(design.channels)
        is_drift = False
        if design.levels and design.remove_mean:
            first, lag = end - len(frames), design.reach // 2
            known = snapshot._log.steps(design.channels, design.input_dtype is np.complex128)
            shift, rate = lag - first, design.axis.decimation
            known = [
                at if at is None else at[at // rate + shift > 0] // rate + shift for at in known
            ]
            level = levelled(frames, known)
            is_online &= level.frames is frames
            frames, told = level.frames, notes.levelled(design, level, first, snapshot._log)
            is_drift = level.is_mostly_drift
            slowest = level.cycles * design.axis.rate / len(frames)
        groups = [alive.tolist()]
        if not is_whole(frames) and np.isnan(frames[~empty_frames(frames)]).any():
            groups = channels.groups(covered(frames, breaks), self._weights(len(frames)), alive)
        if len(groups) > 1:
            fit = grouped(design, self._steady, frames, breaks, groups, psi, end)
        else:
            sums = snapshot._sums if is_online else ()
            fit = self._steady.fit(tapered(frames, design, breaks), psi, end, sums)
        # What a trend's removal leaves rises from nothing, and may seem to have a summit.
        peaks = [p for p in fit.peaks if abs(p.frequency) >= slowest[np.abs(p.shape).argmax()]]
        fit = replace(fit, peaks=peaks)
        return fit.with_notes(told + notes.short(design, fit, frames, is_drift))
