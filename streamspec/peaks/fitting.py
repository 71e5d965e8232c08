"""Fitting one line among those already found: as tones, as a mode, or as part of another."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from streamspec.fourier.periodogram import Periodogram
from streamspec.fourier.taper import refilled
from streamspec.numerics.linalg import Array
from streamspec.peaks import modes, overlap, sinusoids, verification
from streamspec.peaks.found import FoundLines
from streamspec.peaks.line import Line, Source
from streamspec.peaks.overlap import Neighbourhood
from streamspec.peaks.remainder import Remainder
from streamspec.peaks.resonance import Resonance
from streamspec.peaks.tones import NEAR, NarrowLine, Verdict

_OVERLAPS = 0.01  # of a line's height: a neighbour's skirt that matters to its errors
_WIDER_CREST = 4  # what is wider than a line by more is its skirt, and no part of its core


class LineFitter:
    """It keeps the remainder and the lines in step: a steady tone in one is out of the other."""

    def __init__(self, remainder: Remainder, found: FoundLines, remove_mean: bool) -> None:
        self._periodogram, self._remainder = remainder.periodogram, remainder
        self._found, self._remove_mean = found, remove_mean

    def judge(self, rows: Array, position: float, largest_error: float = np.inf) -> Verdict:
        """Steady tones join the lines at once, if they are placed well enough."""
        narrow, known = self._narrow(rows, position)
        verdict = narrow.judged(position)
        if verdict.steady and verdict.tones[-1].position_error > largest_error:
            return Verdict([], steady=False)
        if verdict.steady:
            self.swap_tones(known, verdict.tones)
        if verdict.drifts:
            self._remainder.mute(modes.bins_for(self._periodogram, position, 0))
        return verdict

    def extract(self, rows: Array, start: Source, others: list[Line]) -> tuple[Source, bool]:
        """The source, and whether it is a summit that stays with the power it started from."""
        periodogram, (low, high) = self._periodogram, start.core
        whitener = self._remainder.whitener(start.resonance.centre)
        for source in modes.extracted(periodogram, rows, whitener, start, others):
            slack = max(source.resonance.width, periodogram.cell)
            stays = low - slack < source.resonance.centre < high + slack
            if stays and verification.is_summit(self._remainder, rows, source, others):
                return source, True
        return source, False

    def absorb(self, source: Source) -> bool:
        """Whether it is part of a known line, whose core then takes it in."""
        periodogram, found, fit = self._periodogram, self._found, source.resonance
        for line in found.near(fit.centre, periodogram.cell) + found.neighbours(*fit[:2]):
            if verification.is_part_of(periodogram, self._remainder.toneless, source, line):
                if line.source and fit.width < _WIDER_CREST * max(line.width, periodogram.cell):
                    ends = (
                        *line.source.core,
                        *(found.beside(end, line.position) for end in source.core),
                    )
                    found.remove(line)
                    found.add(
                        replace(line, source=replace(line.source, core=(min(ends), max(ends))))
                    )
                return True
        return False

    def finish_all(self) -> Iterator[int]:
        """The broadest first, since the narrower stand on them. It yields 1 after each fit."""
        found = self._found
        for tone in (line for line in found if not (line.source or line.is_finished)):
            if verification.is_crest(self._remainder, tone, found.neighbours(tone.position, 0)):
                self.swap_tones([tone], [])
        for line in sorted(found, key=lambda line: -line.width):
            if line in found:
                self.finish(line, may_be_tones=self._periodogram.frames is not None)
                yield 1
        for line in found:
            if line in found and self._is_resolved(line):
                self._part(line)
                yield 1
        for line in found:
            if self._is_resolved(line):
                self._fit_with_neighbours(line)
                yield 1

    def _is_resolved(self, line: Line) -> bool:
        is_broad = line.width > overlap.RESOLVED * self._periodogram.cell
        return is_broad and line.amplitude is None and not line.is_finished

    def _neighbourhood(
        self, source: Source, fits: list[Resonance], others: list[Line]
    ) -> Neighbourhood:
        place = self._remainder.place_of(*source.resonance[:2])
        worth = verification.worth_around(self._remainder, place, source.filter[:, None])
        rows = self._remainder.toneless
        return Neighbourhood.of(self._periodogram, rows, source, fits, others, worth)

    def _part(self, line: Line) -> None:
        """In two, if it is two modes with no deep valley between them."""
        assert line.source
        source, rows = line.source, self._remainder.toneless
        others = [o for o in self._found.neighbours(line.position, line.width) if o is not line]
        place = self._remainder.place_of(line.position, line.width)
        worth = verification.worth_around(self._remainder, place, source.filter[:, None])
        if worth < self._periodogram.worth / 2:
            return  # the shape of a line that comes in bursts is that of a few of them
        around = self._neighbourhood(source, [source.resonance], others)
        if not (fits := around.parted(source.resonance)):
            return
        self._found.remove(line)
        parts = [
            replace(source, resonance=f, core=(f.centre - f.width, f.centre + f.width))
            for f in fits
        ]
        twins = [replace(line, source=part) for part in parts[::-1]]
        lines = [
            modes.as_line(self._periodogram, rows, part, [*others, twin])
            for part, twin in zip(parts, twins, strict=True)
        ]
        for part in lines:
            self._found.add(part)
        for part in lines if self._periodogram.channels > 1 else ():  # each has a shape of its own
            self.finish(part, may_be_tones=False)

    def _fit_with_neighbours(self, line: Line) -> None:
        assert line.source
        source, fits, far = line.source, [line.source.resonance], []
        others = [o for o in self._found.neighbours(line.position, line.width) if o is not line]
        for other in others:
            assert other.source
            fit, centre = other.source.resonance, self._found.beside(other.position, line.position)
            fit = fit._replace(centre=centre, height=fit.height * other.source.gain(source.filter))
            under = fit.line(np.array([line.position]))[0] / source.resonance.height
            if under > _OVERLAPS and self._is_resolved(other):
                fits.append(fit)
            else:
                far.append(other)
        if len(fits) == 1:
            return
        fit = self._neighbourhood(source, fits, far).fitted(fits)[0][0]
        if abs(fit.centre - line.position) < line.width and fit.width_error < fit.width:
            self._found.remove(line)
            rows, source = self._remainder.toneless, replace(source, resonance=fit)
            self._found.add(modes.as_line(self._periodogram, rows, source, others))

    def finish(self, line: Line, may_be_tones: bool) -> None:
        """Fit it again on the data itself. It is dropped if its neighbours account for it."""
        rows, periodogram, found = self._remainder.toneless, self._periodogram, self._found
        if line.is_finished:
            return
        if line.source is None:
            narrow, known = self._narrow(rows, line.position)
            self.swap_tones(known, narrow.refitted())
            return
        found.remove(line)
        others = found.neighbours(line.position, line.width)
        if (source := self._refitted(line.source, others)) is None:
            return
        finished = modes.as_line(periodogram, rows, source, others)
        beside = found.near(finished.position, periodogram.cell)
        if any(verification.is_same_line(periodogram, source, other) for other in beside):
            return
        if may_be_tones and source.resonance.width < periodogram.cell:
            if (verdict := self.judge(rows, finished.position)).steady:
                return
            for tone in verdict.tones:
                if abs(tone.position - finished.position) < periodogram.cell:
                    finished = replace(tone, source=source)
        found.add(finished)

    def without(self, tones: list[Line]) -> Periodogram:
        """The periodogram, with these tones subtracted from its frames and so from every bin."""
        periodogram, window = self._periodogram, self._periodogram.window
        if not tones:
            return periodogram
        positions = np.array([tone.position for tone in tones])
        frames = sinusoids.without(periodogram, positions, np.array([t.amplitude for t in tones]))
        frames = refilled(frames, window, periodogram.holes)
        shift = window.values**2 @ frames * self._remove_mean
        frames -= shift
        rows = window.transform(frames)[:, None]
        return replace(periodogram, rows=rows, mean=periodogram.mean + shift, frames=frames)

    def _refitted(self, first: Source, others: list[Line]) -> Source | None:
        rows, start = self._remainder.toneless, first
        if (width := (first.core[1] - first.core[0]) / 4) > first.resonance.width:
            start = replace(first, resonance=Resonance(first.resonance.centre, width))
        source, is_summit = self.extract(rows, start, others)
        if not (is_summit or verification.is_summit(self._remainder, rows, first, others)):
            return None
        return modes.widened(self._periodogram, rows, source if is_summit else first, others)

    def _narrow(self, rows: Array, position: float) -> tuple[NarrowLine, list[Line]]:
        """The bins around a position, with the steady tones near it put back."""
        periodogram, found = self._periodogram, self._found
        near = found.near(position, NEAR * periodogram.cell)
        known = [line for line in near if not (line.source or line.is_finished)]
        bins = modes.bins_for(periodogram, position, 0)
        values = rows[bins % len(rows), 0]
        for line in known:
            values += sinusoids.transform_of(periodogram, bins, line.position, line.shape)
        positions = np.array([found.beside(line.position, position) for line in known])
        whitener = self._remainder.whitener(position)
        return NarrowLine(periodogram, bins, values, whitener, positions, self._remove_mean), known

    def swap_tones(self, old: list[Line], new: list[Line]) -> None:
        for tone in old:
            self._found.remove(tone)
            self._remainder.subtract(tone.position, -tone.shape)
        for tone in new:
            self._found.add(tone)
            self._remainder.subtract(tone.position, tone.shape)
