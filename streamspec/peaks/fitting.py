"""Fitting one line among those already found: as tones, as a mode, or as part of another."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamspec.fourier.periodogram import Periodogram, stretch
from streamspec.fourier.taper import refilled
from streamspec.numerics.linalg import Array
from streamspec.peaks import modes, overlap, sinusoids, standing, verification
from streamspec.peaks.found import FoundLines
from streamspec.peaks.line import Line, Source
from streamspec.peaks.overlap import Neighbourhood
from streamspec.peaks.remainder import Remainder
from streamspec.peaks.resonance import Resonance
from streamspec.peaks.series import Series
from streamspec.peaks.tones import NEAR, NarrowLine, Verdict

_OVERLAPS = 0.01  # of a line's height: a neighbour's skirt that matters to its errors
_WIDER_CREST = 4  # what is wider than a line by more is its skirt, and no part of its core
_SAME_PLACE = 0.75  # bins
_UNCHANGED = 0.1  # of the noise in one bin: a change to a line's bins that alters no verdict


class _Judgement(NamedTuple):
    """A verdict on the line at a position, and the rows from bin `first` that it was made on."""

    verdict: Verdict
    position: float
    first: int
    rows: Array


class LineFitter:
    """It keeps the remainder and the lines in step: a steady tone in one is out of the other."""

    def __init__(self, remainder: Remainder, found: FoundLines, remove_mean: bool) -> None:
        self._periodogram, self._remainder = remainder.periodogram, remainder
        self._found, self._remove_mean = found, remove_mean
        self._unsteady: dict[int, _Judgement] = {}  # by the bin of the position

    def judge(self, rows: Array, position: float, largest_error: float = np.inf) -> Verdict:
        """Steady tones join the lines at once, if they are placed well enough."""
        narrow, known = self._narrow(rows, position)
        verdict = narrow.judged(position)
        if verdict.steady and verdict.tones[-1].position_error > largest_error:
            return Verdict([], steady=False)
        if verdict.steady:
            self.swap_tones(known, verdict.tones)
        else:
            first, count = modes.span_for(self._periodogram, position, 0)
            judged = stretch(rows, first, count).copy()
            self._unsteady[math.floor(position)] = _Judgement(verdict, position, first, judged)
        if verdict.drifts:
            self._remainder.mute(modes.bins_for(self._periodogram, position, 0))
        return verdict

    def extract(self, series: Series, start: Source) -> tuple[Source, bool]:
        """The source, and whether it is a summit that stays with the power it started from."""
        periodogram, (low, high) = self._periodogram, start.core
        whitener = self._remainder.whitener(start.resonance.centre)
        for source in modes.extracted(series, whitener, start):
            slack = max(source.resonance.width, periodogram.cell)
            stays = low - slack < source.resonance.centre < high + slack
            if stays and verification.is_summit(self._remainder, series, source):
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

    def _among(self, others: list[Line]) -> Series:
        return Series(self._periodogram, self._remainder.toneless, others)

    def _worth(self, source: Source) -> float:
        place = self._remainder.place_of(*source.resonance[:2])
        return standing.worth_around(self._remainder, place, source.filter)

    def _part(self, line: Line) -> None:
        """In two, if it is two modes with no deep valley between them."""
        assert line.source
        source = line.source
        others = [o for o in self._found.neighbours(line.position, line.width) if o is not line]
        worth = self._worth(source)
        if worth < self._periodogram.worth / 2:
            return  # the shape of a line that comes in bursts is that of a few of them
        around = Neighbourhood.of(self._among(others), source.filter, [source.resonance], worth)
        if not (fits := around.parted(source.resonance)):
            return
        self._found.remove(line)
        parts = [
            replace(source, resonance=f, core=(f.centre - f.width, f.centre + f.width))
            for f in fits
        ]
        twins = [replace(line, source=part) for part in parts[::-1]]
        lines = [
            modes.as_line(self._among([*others, twin]), part)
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
        around = Neighbourhood.of(self._among(far), source.filter, fits, self._worth(source))
        fit = around.fitted(fits)[0][0]
        if abs(fit.centre - line.position) < line.width and fit.width_error < fit.width:
            self._found.remove(line)
            self._found.add(modes.as_line(self._among(others), modes.moved(source, fit)))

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
        series = self._among(found.neighbours(line.position, line.width))
        earlier = self._judgement_at(line.position) if may_be_tones else None
        if (source := self._refitted(line.source, series, earlier is not None)) is None:
            return
        finished = modes.as_line(series, source)
        beside = found.near(finished.position, periodogram.cell)
        if any(verification.is_same_line(periodogram, source, other) for other in beside):
            return
        if may_be_tones and source.resonance.width < periodogram.cell:
            # A line near to being a tone can turn into one, by another start or one bin more.
            span = modes.span_for(periodogram, finished.position, 0)
            if earlier and not earlier.verdict.tones and span == (earlier.first, len(earlier.rows)):
                verdict = earlier.verdict
            else:
                verdict = self.judge(rows, finished.position)
            if verdict.steady:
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

    def _judgement_at(self, position: float) -> _Judgement | None:
        """That of the scan on the line here, if the data itself is still what that was made on."""
        for offset in (0.0, 0.5, -0.5):
            if judgement := self._unsteady.get(math.floor(position + offset)):
                break
        if not judgement or abs(judgement.position - position) > _SAME_PLACE:
            return None
        first, then = judgement.first, judgement.rows
        changes = stretch(self._remainder.toneless, first, len(then)) - then
        if not changes.any():
            return judgement
        noise = np.sort(np.abs(then), axis=0)[len(then) // 2] ** 2
        is_same = ((np.abs(changes) ** 2).sum(axis=0) < _UNCHANGED * noise).all()
        return judgement if is_same else None

    def _refitted(self, first: Source, series: Series, is_unchanged: bool) -> Source | None:
        start, fit = first, first.resonance
        if (width := (first.core[1] - first.core[0]) / 4) > fit.width:
            start = modes.moved(first, Resonance(fit.centre, width))
        is_narrow = max(width, fit.width) < self._periodogram.cell
        if is_unchanged and is_narrow and not series.others:
            return modes.widened(series, first)  # the scan fitted it alone on the same bins
        source, is_summit = self.extract(series, start)
        if not (is_summit or verification.is_summit(self._remainder, series, first)):
            return None
        return modes.widened(series, source if is_summit else first)

    def _narrow(self, rows: Array, position: float) -> tuple[NarrowLine, list[Line]]:
        """The bins around a position, with the steady tones near it put back."""
        periodogram, found = self._periodogram, self._found
        near = found.near(position, NEAR * periodogram.cell)
        known = [line for line in near if not (line.source or line.is_finished)]
        bins = modes.bins_for(periodogram, position, 0)
        values = rows.take(bins, 0, mode="wrap")[:, 0]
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
