"""The search for lines, from the narrowest to the broadest and from the strongest down.

Each is fitted on the bins around it and then taken out, so the cost grows with their number and
no faster.
"""

from dataclasses import replace

import numpy as np

from streamspec.fourier.periodogram import Periodogram
from streamspec.fourier.taper import refilled
from streamspec.numerics.linalg import Array, adjoint
from streamspec.peaks import contrast, modes, sinusoids, verification
from streamspec.peaks.contrast import Candidate, Place
from streamspec.peaks.found import FoundLines
from streamspec.peaks.line import Line, Source
from streamspec.peaks.remainder import Remainder
from streamspec.peaks.resonance import Resonance
from streamspec.peaks.tones import NEAR, NarrowLine, Verdict

_PASSES = 4  # at each scale, since taking lines out uncovers others
_FLANK_A_CHANNEL = 4  # independent values, short of which a chosen filter could hollow a flank out
_SHARPER = 4
_CERTAIN = 0.02  # bins: the error in position of a tone that stands 26 dB over what it leaves
_NEIGHBOURS = 4  # whose skirts count in a line's last fit


class LineSearch:
    """It searches when it is made. `rest` is the periodogram less its tones."""

    def __init__(self, periodogram: Periodogram, remove_mean: bool) -> None:
        self._periodogram, self._remove_mean = periodogram, remove_mean
        self._remainder, self._found = Remainder(periodogram), FoundLines(periodogram.window.size)
        self._swells: list[
            Resonance
        ] = []  # broad fits that were no summits, and need no second try
        self._leaking: list[Line] = []  # those whose far sidelobes are still in the remainder
        for scale in range((self._remainder.bins // 8).bit_length()):
            tried: set[tuple[int, int]] = set()
            for _ in range(_PASSES):
                if not self._scan(2**scale, tried):
                    break
        for tone in self._found:
            if not tone.source and verification.is_crest(
                periodogram, tone, self._neighbours(tone.position, 0)
            ):
                self._swap_tones([tone], [])
        for line in sorted(self._found, key=lambda line: -line.width):
            if line in self._found:
                self._finish(line, with_tone=True)
        self.rest = self._without([line for line in self._found if line.amplitude is not None])

    @property
    def lines(self) -> list[Line]:
        return list(self._found)

    def look_along(self, position: float, width: float, filter: Array) -> None:
        """Add a mode that shows in one direction, although louder ones hide it in each channel."""
        remainder, freedom = self._remainder, self._periodogram.channels - 1
        cell = max(1, min(round(width), remainder.bins // 8))
        place = remainder.place(round(position) - cell, 2, cell)
        if min(place.flanks) * cell * self._periodogram.worth < _FLANK_A_CHANNEL * freedom:
            return
        stands = verification.stands(remainder, place, filter, freedom) and not self._is_known(
            place, filter
        )
        if stands and (line := self._add_mode(position, cell, filter, freedom)):
            self._finish(line, with_tone=False)

    def _scan(self, cell: int, tried: set[tuple[int, int]]) -> bool:
        """Examine what stands out in cells of so many bins, and is untried. True if any was new."""
        remainder, periodogram, m = self._remainder, self._periodogram, self._periodogram.channels
        views = remainder.views(0, remainder.bins // cell, cell)
        worths = (
            periodogram.worth
            * np.append(np.ones(m), verification.most_independent(m))[: len(views)]
        )
        is_fruitful, fitted = False, set()
        for candidate in contrast.candidates(views, cell, remainder.bins, worths, periodogram.real):
            place, at = candidate.place, candidate.place.first // cell
            if at in fitted or (at, candidate.view) in tried:
                continue
            if (filter := self._standing(candidate)) is not None:
                if self._is_known(
                    place, filter, candidate.view == m and not remainder.whitens(cell)
                ):
                    continue
                fitted |= {at - 1, at, at + 1}  # other views of it wait for the next pass
                if self._add_tones(place.position, cell) or self._add_mode(
                    place.position, cell, filter, (m - 1) * (candidate.view == m)
                ):
                    is_fruitful = True
                    continue
            elif (
                self._add_tones(place.position, cell, beyond_doubt=True)
                if len(set(place.flanks)) > 1
                else False
            ):
                is_fruitful = True
            tried.add((at, candidate.view))
        if any(self._leaks_far(line) for line in self._leaking):
            remainder.correct(self._without([line for line in self._found if not line.source]).rows)
            self._leaking = [line for line in self._leaking if line.source]
        return is_fruitful

    def _leaks_far(self, line: Line) -> bool:
        """Whether it is a tone that shows past the bins which it was subtracted from."""
        window = self._periodogram.window
        share = np.abs(window.tone[:: len(window.tone) - 1]).max() / np.abs(
            window.tone[len(window.tone) // 2]
        )
        is_broken = window.has_gaps or self._periodogram.holes is not None
        return line.source is None and (is_broken or share > line.position_error / _SHARPER)

    def _is_known(self, place: Place, filter: Array, jointly: bool = False) -> bool:
        if any(
            abs(place.position - fit.centre) < fit.width < verification.SAME_SCALE / 2 * place.cell
            for fit in self._swells
        ):
            return True
        remainder, near = (
            self._remainder,
            self._found.near(place.position, 2 * modes.LEAST_REACH * place.cell, 4 * _NEIGHBOURS),
        )
        if verification.is_covered(remainder, place, None if jointly else filter, near):
            return True
        return verification.is_sidelobe(remainder, place, filter, self._leaking)

    def _add_tones(self, position: float, cell: int, beyond_doubt: bool = False) -> bool:
        """A tone near the band's end has no flank to stand over, so it must be `beyond_doubt`."""
        if (
            self._periodogram.frames is None
            or cell > self._periodogram.cell
            or self._within_a_line(position)
        ):
            return False
        return self._judge(
            self._remainder.flattened, position, _CERTAIN if beyond_doubt else np.inf
        ).steady

    def _add_mode(self, position: float, cell: int, filter: Array, freedom: int) -> Line | None:
        periodogram, remainder = self._periodogram, self._remainder
        start = Source(
            Resonance(position, cell), filter, filter, (position - cell, position + cell), freedom
        )
        if (source := self._extract(remainder.flattened, start, [])) is None:
            return None
        fit = source.resonance
        if fit.width < cell / _SHARPER and cell > _SHARPER * periodogram.cell:
            return None  # so narrow a line would have stood out before
        bins = modes.bins_for(periodogram, fit.centre, fit.width)
        line, level = fit.line(bins + 0.5), fit.background(bins + 0.5)
        gains = np.sqrt(np.minimum((level + max(line[0], line[-1])) / (level + line), 1))
        remainder.flatten(bins[0], source.filter, source.pattern, gains)
        if self._absorbed(source):
            return None
        self._leaking.append(Line(fit.centre, fit.width, 0, 0, source.pattern, None, source))
        self._found.add(self._leaking[-1])
        return self._leaking[-1]

    def _finish(self, line: Line, with_tone: bool) -> None:
        """Fit a line again on the data itself, now that its neighbours are known.

        It is dropped if they account for it. `with_tone` lets a narrow one be taken for tones.
        """
        rows, periodogram = self._remainder.toneless, self._periodogram
        if line.source is None:
            narrow, known = self._narrow(rows, line.position)
            self._swap_tones(known, narrow.refitted())
            return
        self._found.remove(line)
        others, (low, high) = self._neighbours(line.position, line.width), line.source.core
        start = line.source
        if (high - low) / 4 > line.width:  # it has taken in other crests
            start = replace(start, resonance=Resonance(line.position, (high - low) / 4))
        if (source := self._extract(rows, start, others)) is None:
            if not verification.is_summit(self._remainder, rows, line.source, others):
                return
            source = line.source
        source = modes.widened(periodogram, rows, source, others)
        finished = modes.as_line(periodogram, rows, source, others)
        if (
            with_tone
            and periodogram.frames is not None
            and source.resonance.width < periodogram.cell
        ):
            if any(
                other.amplitude is not None
                for other in self._found.near(finished.position, periodogram.cell)
            ):
                return
            verdict = self._judge(rows, finished.position)
            if verdict.steady:
                return
            if (
                verdict.tones
                and abs(verdict.tones[0].position - finished.position) < periodogram.cell
            ):
                finished = replace(verdict.tones[0], source=source)
        self._found.add(finished)

    def _within_a_line(self, position: float) -> bool:
        """Flattening leaves bumps in a line's core, and those are no tones."""
        near = self._found.near(position, NEAR * self._periodogram.cell)
        reaches = (
            (line, 2 * max(line.width, self._periodogram.cell)) for line in near if line.source
        )
        return any(
            abs(self._found.beside(line.position, position) - position) < reach
            for line, reach in reaches
        )

    def _standing(self, candidate: Candidate) -> Array | None:
        """The filter of its channel or its loudest direction, or None unless it stands out."""
        m, place = self._periodogram.channels, candidate.place
        if candidate.view < m:
            channel = np.eye(1, m, candidate.view, complex)[0]
            return channel if verification.stands(self._remainder, place, channel) else None
        if not verification.stands_jointly(self._remainder, place):
            return None
        whitener = self._remainder.whitener(place.position)
        bins = self._periodogram.around(place.position, place.cell) % self._remainder.bins
        white = self._remainder.flattened[bins].reshape(-1, m) @ whitener
        filter = whitener @ np.linalg.eigh(adjoint(white) @ white)[1][:, -1]
        return np.asarray(filter / np.linalg.norm(filter))

    def _narrow(self, rows: Array, position: float) -> tuple[NarrowLine, list[Line]]:
        """The bins around a position, with the steady tones near it put back."""
        periodogram, bins = self._periodogram, modes.bins_for(self._periodogram, position, 0)
        known = [
            line for line in self._found.near(position, NEAR * periodogram.cell) if not line.source
        ]
        values, positions = (
            rows[bins % len(rows), 0],
            [self._found.beside(line.position, position) for line in known],
        )
        for line in known:
            values += sinusoids.transform_of(periodogram, bins, line.position, line.shape)
        whitener = self._remainder.whitener(position)
        return NarrowLine(
            periodogram, bins, values, whitener, np.array(positions), self._remove_mean
        ), known

    def _judge(self, rows: Array, position: float, largest_error: float = np.inf) -> Verdict:
        """Steady tones are taken out at once."""
        narrow, known = self._narrow(rows, position)
        verdict = narrow.judged(position)
        if verdict.steady and verdict.tones[-1].position_error > largest_error:
            return Verdict([], steady=False)
        if verdict.steady:
            self._swap_tones(known, verdict.tones)
            self._leaking += verdict.tones
        return verdict

    def _swap_tones(self, old: list[Line], new: list[Line]) -> None:
        for tone in old:
            self._found.remove(tone)
            self._remainder.subtract(tone.position, -tone.shape)
        for tone in new:
            self._found.add(tone)
            self._remainder.subtract(tone.position, tone.shape)

    def _extract(self, rows: Array, start: Source, others: list[Line]) -> Source | None:
        """None unless the fit is a summit, and stays with the power that it started from."""
        periodogram, (low, high) = self._periodogram, start.core
        whitener = self._remainder.whitener(start.resonance.centre)
        for source in modes.extracted(periodogram, rows, whitener, start, others):
            fit = source.resonance
            slack = max(fit.width, periodogram.cell)
            if low - slack < fit.centre < high + slack and verification.is_summit(
                self._remainder, rows, source, others
            ):
                return source
        if fit.width > modes.LEAST_REACH * periodogram.cell:
            self._swells.append(fit)
        return None

    def _absorbed(self, source: Source) -> bool:
        """Whether it is part of a known line, whose core then takes it in."""
        periodogram, fit = self._periodogram, source.resonance
        for line in self._found.near(fit.centre, periodogram.cell) + self._neighbours(
            fit.centre, fit.width
        ):
            if verification.is_part_of(periodogram, self._remainder.toneless, source, line):
                if line.source and fit.width < verification.SAME_SCALE * max(
                    line.width, periodogram.cell
                ):
                    ends = (
                        *line.source.core,
                        *(self._found.beside(end, line.position) for end in source.core),
                    )
                    self._found.remove(line)
                    self._found.add(
                        replace(line, source=replace(line.source, core=(min(ends), max(ends))))
                    )
                return True
        return False

    def _neighbours(self, position: float, width: float) -> list[Line]:
        """The few resonances whose skirts are highest here."""
        near = self._found.near(
            position, 2 * modes.LEAST_REACH * max(width, self._periodogram.cell), 4 * _NEIGHBOURS
        )

        def height(line: Line) -> float:
            assert line.source is not None
            fit, apart = (
                line.source.resonance,
                abs(self._found.beside(line.position, position) - position),
            )
            loudness = line.source.gain(None) * fit.height
            return float(loudness / (1 + ((apart + width) / fit.width) ** 2))

        return sorted([line for line in near if line.source], key=height, reverse=True)[
            :_NEIGHBOURS
        ]

    def _without(self, tones: list[Line]) -> Periodogram:
        if not tones:
            return self._periodogram
        periodogram, window = self._periodogram, self._periodogram.window
        positions, amplitudes = (
            np.array([tone.position for tone in tones]),
            np.array([tone.amplitude for tone in tones]),
        )
        frames = refilled(
            sinusoids.without(periodogram, positions, amplitudes), window, periodogram.holes
        )
        shift = window.values**2 @ frames * self._remove_mean
        frames -= shift
        rows = window.transform(frames)[:, None]
        return replace(periodogram, rows=rows, mean=periodogram.mean + shift, frames=frames)
