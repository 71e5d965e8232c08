"""Spectra of a recording that is read block by block."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from streamspec.base.samples import Samples
from streamspec.estimator import Estimator
from streamspec.model.prior import Prior
from streamspec.model.settings import Settings
from streamspec.offline import whole_spectrum
from streamspec.recordings.recording import Recording
from streamspec.spectrum.result import Spectrum
from streamspec.stages.gaps import present_runs, typical_length

_LEAST_MEMORY = 64  # frames for each channel, where the memory is not given


@dataclass(frozen=True)
class Analysis:
    """`progress` is told the share of the recording that each pass has read."""

    recording: Recording
    band: tuple[float, float] | None = None
    prior: Prior | None = None
    envelope: bool | tuple[float, float] = False
    progress: Callable[[float], None] = lambda share: None

    def whole(self, name: str) -> Spectrum:
        """What `estimate` gives for its frames, but a failed solve raises `ArithmeticError`."""
        fs, length, channels = self.recording.fs, self.recording.length, self._channels
        settings = Settings(
            fs, channels, self.band, math.inf, None, self.prior, None, True, self.envelope
        )
        run = length if self.recording.gapless else typical_length(self._runs())
        blocks = self.blocks()
        if (first := next(blocks, None)) is None or not run:
            raise ValueError(f"{name} has no frame in which every channel has a value")
        design = settings.design(np.iscomplexobj(first.samples), length, run)
        spectrum = whole_spectrum(design, chain([first], blocks), length, name)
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
            self._channels,
            self.band,
            memory,
            interval,
            prior=self.prior,
            envelope=self.envelope,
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

    def _runs(self) -> Iterator[int]:
        run = end = 0
        for block in self.blocks():
            for start, stop in present_runs(block.samples):
                if (block.index or 0) + start != end:
                    yield run
                    run = 0
                run, end = run + stop - start, (block.index or 0) + stop
        yield run
