"""A stream's last review, and the spectra that it gives until the next."""

from dataclasses import dataclass

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.carry import storage
from streamspec.carry.review import Review, Surprise
from streamspec.carry.tones import Tones
from streamspec.fourier import segments
from streamspec.fourier.periodogram import Periodogram
from streamspec.fourier.taper import taper_for
from streamspec.model.health import Health, Note
from streamspec.model.settings import Design
from streamspec.numerics.linalg import Array
from streamspec.peaks.line import as_peaks
from streamspec.stream.counted import Counted
from streamspec.stream.fit import Fit, drawn

_SOLVED = ("residual", "steps", "warm_start", "rank", "states", "floor")


@dataclass(frozen=True, eq=False)
class Kept:
    """Of the frames from `since` to `end` in the channels `alive`, `levelled` if they needed it."""

    review: Review
    health: Health
    since: int
    end: int
    alive: Array
    is_levelled: bool

    def age(self, counted: Counted) -> float:
        """The share of the weight that lies in newer frames, or 1 if they are of another kind."""
        is_alike = counted.since == self.since and np.array_equal(counted.alive, self.alive)
        if not (is_alike and self.end <= counted.end):
            return 1.0
        return min(1.0, counted.weight_of(counted.end - self.end) / counted.weight)

    def carried(self, counted: Counted) -> tuple[Fit, Surprise] | None:
        """None if it cannot stand for these frames at all."""
        try:
            return self._carried(counted)
        except np.linalg.LinAlgError:
            return None

    def _carried(self, counted: Counted) -> tuple[Fit, Surprise] | None:
        design, review = counted.snapshot._design, self.review
        has_steps = any(tally.code == "step" for tally in counted.snapshot._log.tallies)
        if self.is_levelled or has_steps or review.is_slow:
            counted = counted.levelled()
        if not review.explains(counted.frames[self.end - counted.end - 1 :]):
            return None
        found = self._measured(counted)
        if found is None or len(found[0].rows) < review.levels.cells:
            return None
        rest, tones = found
        levelled = review.levels.levelled(rest)
        now = review.carried(rest, tones, levelled, not design.remove_mean)
        peaks = as_peaks(now.lines, rest, now.density.mixing)
        fit = drawn(self.health, now.density, peaks, design.bins, now.scatter)
        return counted.finished(fit), now.surprise

    def state(self) -> State:
        health = self.health
        return {
            **{key: getattr(self, key) for key in ("since", "end", "alive", "is_levelled")},
            **{key: getattr(health, key) for key in _SOLVED},
            "notes": [
                vars(note) | {"band": note.band and np.array(note.band)} for note in health.notes
            ],
            "review": storage.state_of(self.review),
        }

    @classmethod
    def load(cls, saved: Saved, design: Design) -> "Kept":
        health = Health(
            "ok",
            saved.number("residual"),
            saved.whole("steps"),
            saved.get("warm_start", bool),
            rank=saved.whole("rank"),
            states=saved.whole("states"),
            floor=saved.number("floor", 0),
            notes=tuple(_note(part, design.channels) for part in saved.parts("notes")),
        )
        return cls(
            storage.loaded(saved.part("review"), design),
            health,
            saved.whole("since"),
            saved.whole("end"),
            saved.array("alive", (None,), np.int64),
            saved.get("is_levelled", bool),
        )

    def _measured(self, counted: Counted) -> tuple[Periodogram, Tones] | None:
        """The periodogram in the review's channels, less its tones as they are now, and those."""
        snapshot, review = counted.snapshot, self.review
        design, channels = snapshot._design, review.channels
        if counted.is_segmented:
            sums, recent = snapshot._segments, snapshot._recent
            found = segments.summed(design, sums, recent, counted.since, counted.alive)
            if review.is_coherent or found is None or found[0].overlap is not None:
                return None
            return found[0].selected(channels.chosen, channels.scales), review.tones
        taper = taper_for(counted.frames, design, counted.breaks)
        if taper is None or design.worth(taper.weight) <= design.frames_needed:
            return None
        if len(counted.groups()) > 1:
            return None
        return review.rest_of(counted.frames, counted.first, taper)


def _note(saved: Saved, channels: int) -> Note:
    channel = saved.whole("channel", 0, channels - 1) if saved.has("channel") else None
    band = tuple(saved.array("band", (2,), np.float64).tolist()) if saved.has("band") else None
    return Note(saved.get("code", str), saved.get("text", str), channel, band)
