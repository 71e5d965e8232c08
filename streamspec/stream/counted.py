"""Which frames and channels in memory count: those that are live, and since the last change."""

import math
from dataclasses import dataclass, replace

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.memory import change, channels
from streamspec.memory.levelling import levelled
from streamspec.model.health import Note
from streamspec.model.settings import Design
from streamspec.numerics.linalg import Array
from streamspec.stages.gaps import covered, empty_frames, is_whole
from streamspec.stream import notes
from streamspec.stream.fit import Fit
from streamspec.stream.pipeline import Snapshot

_LEAST_SHARE = 0.01  # of the best channel's frames, short of which another is set aside
_MOSTLY = 0.5
_LEVEL_LOOKS = 12  # in a memory; a step in level must last a quarter of one


@dataclass(frozen=True, eq=False)
class Counted:
    """The last `frames`, with zeros in the channels that are not `alive`.

    They are `raw` if the pipeline's sums are of the same. Once they are levelled, nothing is sure
    under each channel's `slowest` frequency, and `is_drift` if nearly all was taken out.
    """

    snapshot: Snapshot
    frames: Array
    alive: Array
    since: int
    is_raw: bool
    is_whole: bool  # no sample is missing
    notes: list[Note]
    slowest: Array | None = None
    is_drift: bool = False

    @property
    def end(self) -> int:
        return self.snapshot._recent.end

    @property
    def first(self) -> int:
        return self.end - len(self.frames)

    @property
    def breaks(self) -> list[int]:
        return self.snapshot._recent.breaks_in(len(self.frames))

    @property
    def is_segmented(self) -> bool:
        """Whether more frames count than these, so that the segments' sums stand for them."""
        design = self.snapshot._design
        return bool(design.segment) and self.end - self.since > design.history

    @property
    def weight(self) -> float:
        return self.weight_of(self.end - self.since if self.is_segmented else len(self.frames))

    def weight_of(self, newest: int) -> float:
        memory = self.snapshot._design.memory
        return newest if math.isinf(memory) else -memory * math.expm1(-newest / memory)

    def groups(self) -> list[list[int]]:
        """Of the channels whose long gaps are alike."""
        frames = self.frames
        if self.is_whole or not np.isnan(frames[~empty_frames(frames)]).any():
            return [self.alive.tolist()]
        weights = _weights(len(frames), self.snapshot._design)
        return channels.groups(covered(frames, self.breaks), weights, self.alive)

    def levelled(self) -> "Counted":
        design, log = self.snapshot._design, self.snapshot._log
        if self.slowest is not None or self.is_segmented:
            return self
        if not (design.levels and design.remove_mean):
            return self
        shift, rate = design.reach // 2 - self.first, design.axis.decimation
        steps = log.steps(design.channels, design.input_dtype is np.complex128)
        known = [at if at is None else at[at // rate + shift > 0] // rate + shift for at in steps]
        level = levelled(self.frames, known)
        return replace(
            self,
            frames=level.frames,
            is_raw=self.is_raw and level.frames is self.frames,
            is_whole=self.is_whole and not level.steps,
            notes=self.notes + notes.levelled(design, level, self.first, log),
            slowest=level.cycles * design.axis.rate / len(self.frames),
            is_drift=level.is_mostly_drift,
        )

    def unsteadiness(self) -> list[Note]:
        """What changes in these frames and is left in them."""
        design, survey = self.snapshot._design, change.Survey(self.frames)
        if math.isinf(design.memory):
            if found := survey.any_change():
                return [notes.changed(design, replace(found, at=self.first + found.at))]
        elif self.since and self.end - self.since < design.window:
            return []  # the change that they follow has its note
        return notes.fleeting(np.flatnonzero(survey.fleeting_share() > _MOSTLY))

    def finished(self, fit: Fit) -> Fit:
        """With the notes on these frames, and without the peaks that levelling may have made."""
        if (slowest := self.slowest) is not None and slowest.any():
            # What a trend's removal leaves rises from nothing, and may seem to have a summit.
            peaks = [p for p in fit.peaks if abs(p.frequency) >= slowest[np.abs(p.shape).argmax()]]
            fit = replace(fit, peaks=peaks)
        if self.is_segmented:
            return fit.with_notes(self.notes)
        count = len(self.frames) if self.is_whole else int(np.sum(~empty_frames(self.frames)))
        short = notes.short(self.snapshot._design, fit, count, self.is_drift)
        return fit.with_notes(self.notes + short)


class Counter:
    """Holds the last change, at a position. Earlier frames are let go."""

    def __init__(self, design: Design) -> None:
        self._design, self._search = design, change.ChangeSearch(design.memory)
        self._change: change.Change | None = None

    def counted(self, snapshot: Snapshot, passed: int) -> Counted | None:
        """None if no frame does. So many frames have `passed` since the last look."""
        design, end = self._design, snapshot._recent.end
        if self._change and self._change.at > end:  # snapshots may come in any order
            self._change = None
        frames = raw = snapshot._recent.frames()
        asleep = np.zeros(design.channels, int)
        if design.levels:
            frames, asleep = channels.awake(frames, design.reach)
        told, has_all = notes.asleep(design, asleep), is_whole(frames)
        alive = np.arange(design.channels) if has_all else self._attendance(snapshot, frames)
        if not len(alive) or not len(frames):
            return None
        frames = channels.only(frames, alive)
        if math.isfinite(design.memory):
            self._follow_change(frames, end, passed)
        if self._change and end - self._since < design.window:
            told.append(notes.changed(design, self._change))
        frames = frames[max(0, len(frames) - (end - self._since)) :]
        is_raw = frames.shape == raw.shape and len(alive) == design.channels and not asleep.any()
        return Counted(snapshot, frames, alive, self._since, is_raw, has_all, told)

    def state(self) -> State:
        return {"change": self._change and vars(self._change)}

    def load(self, saved: Saved) -> None:
        if saved.has("change"):
            part = saved.part("change")
            place = part.whole("at"), part.whole("channel", 0, self._design.channels - 1)
            self._change = change.Change(
                *place, part.number("frequency", 0, 1), part.get("is_tone", bool)
            )

    @property
    def _since(self) -> int:
        return self._change.at if self._change else 0

    def _attendance(self, snapshot: Snapshot, frames: Array) -> Array:
        """The channels that are not set aside."""
        design = self._design
        present = np.isfinite(frames)
        is_out = snapshot._absent.copy()
        if len(frames) > design.patience:
            is_going = present[-int(design.patience) :].any(axis=0)
            is_out |= snapshot._stuck & ~is_going & is_going.any()
        if design.segment and snapshot._recent.end > design.history:
            return np.flatnonzero(~is_out)  # the segments may hold what these frames lack
        own = _weights(len(frames), design) @ present * ~is_out
        enough = max(_LEAST_SHARE * own.max(), min(2 * design.frames_needed, own.max() / 2))
        return np.flatnonzero(own > enough)

    def _follow_change(self, frames: Array, end: int, passed: int) -> None:
        first, look = end - len(frames), self._design.memory / _LEVEL_LOOKS
        found = self._search.latest(frames, end, since := max(0, self._since - first))
        if not found and end // look != (end - passed) // look:
            found = self._search.latest_level(frames, since)
        if found:
            self._change = replace(found, at=first + found.at)


def _weights(count: int, design: Design) -> Array:
    return np.exp(np.arange(1 - count, 1) / design.memory)
