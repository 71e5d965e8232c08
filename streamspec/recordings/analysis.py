"""Spectra of a recording that is read block by block."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain

from streamspec.base.samples import Samples
from streamspec.estimator import Estimator
from streamspec.model.bank import FilterBank
from streamspec.model.labels import Labels
from streamspec.model.prior import Prior
from streamspec.model.settings import Settings
from streamspec.offline import whole_spectrum
from streamspec.recordings.recording import Recording
from streamspec.spectrum.result import Spectrum, labelled
from streamspec.stages.gaps import empty_frames, runs_of, stretches_of, typical_length

_LEAST_MEMORY = 64  # frames for each channel, where the memory is not given


@dataclass(frozen=True)
class Analysis:
    """`progress` is told the share of the recording that each pass has read."""

    recording: Recording
    band: tuple[float, float] | None = None
    prior: Prior | None = None
    envelope: bool | tuple[float, float] = False
    screen: bool = True
    transient: bool | None = None
    progress: Callable[[float], None] = lambda share: None
    bank: FilterBank | None = None
    bins: int | None = None
    remove_mean: bool = True

    def settings(self) -> Settings:
        model = self.bank, self.prior, self.bins, self.remove_mean
        handling = self.envelope, self.screen, self.transient
        return Settings(self.recording.fs, self._channels, self.band, math.inf, *model, *handling)

    def spectrum(self, name: str) -> Spectrum:
        """What `estimate` gives for its frames."""
        settings, length = self.settings(), self.recording.length
        run = length if self.recording.gapless else typical_length(stretches_of(self._runs()))
        blocks = self.blocks()
        if (first := next(blocks, None)) is None or not run:
            raise ValueError(f"{name} has no frame in which any channel has a value")
        spectrum = whole_spectrum(settings, chain([first], blocks), length, run, name)
        return labelled(spectrum, Labels(self.recording.about.names, self.recording.about.units))

    def whole(self, name: str) -> Spectrum:
        """As `spectrum`, but a failed solve raises `ArithmeticError`."""
        spectrum = self.spectrum(name)
        if spectrum.health.status == "failed":
            reasons = [note.text for note in spectrum.health.notes if note.code == "failed"]
            raise ArithmeticError(". ".join(["the solver found no checked solution", *reasons[:1]]))
        return spectrum

    def usual_memory(self, interval: float) -> float:
        return max(interval, _LEAST_MEMORY * self._channels / self.recording.fs)

    def series(self, name: str, interval: float, memory: float | None) -> Iterator[Spectrum]:
        """As `every`, but there must be at least one."""
        spectra = self.every(interval, memory or self.usual_memory(interval))
        if (first := next(spectra, None)) is None:
            duration = self.recording.length / self.recording.fs
            raise ValueError(f"{name} is too short: no spectrum falls due in its {duration:.6g} s")
        return chain([first], spectra)

    def every(self, interval: float, memory: float) -> Iterator[Spectrum]:
        """What a daemon would publish."""
        fs, position = self.recording.fs, 0
        estimator = Estimator(
            fs,
            self.recording.about.names,
            self.band,
            memory,
            interval,
            prior=self.prior,
            envelope=self.envelope,
            screen=self.screen,
            transient=self.transient,
            bank=self.bank,
            bins=self.bins,
            remove_mean=self.remove_mean,
            units=self.recording.about.units,
        )
        step = max(1, int(min(interval * fs, 2**30)))
        for block in self.recording.blocks():
            if (lost := (block.index or 0) - position) > 0:
                estimator.skip(lost)
                position += lost
            for start in range(0, len(block.samples), step):
                frames = block.samples[start : start + step]
                yield from estimator.push(frames)
                position += len(frames)
                self.progress(position / self.recording.length)

    def blocks(self) -> Iterator[Samples]:
        for block in self.recording.blocks():
            yield block
            self.progress(((block.index or 0) + len(block.samples)) / self.recording.length)

    @property
    def _channels(self) -> int:
        return len(self.recording.channels)

    def _runs(self) -> Iterator[tuple[int, int]]:
        for block in self.blocks():
            for start, stop in runs_of(~empty_frames(block.samples)):
                yield (block.index or 0) + start, (block.index or 0) + stop
