"""The search for lines, from the narrowest to the broadest and from the strongest down.

Each is fitted on the bins around it and then taken out, so the cost grows with their number and
no faster.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from streamspec.fourier.periodogram import Periodogram, stretch
from streamspec.numerics.linalg import Array, adjoint
from streamspec.peaks import contrast, modes, standing, verification, wander
from streamspec.peaks.contrast import Place
from streamspec.peaks.cycles import few_cycles
from streamspec.peaks.fitting import LineFitter
from streamspec.peaks.found import FoundLines
from streamspec.peaks.line import Line, Source
from streamspec.peaks.remainder import Remainder
from streamspec.peaks.resonance import Resonance
from streamspec.peaks.series import Series
from streamspec.peaks.tones import NEAR
from streamspec.peaks.untapered import sharpened
from streamspec.spectrum.density import Density

_PASSES = 4  # at each scale, since taking lines out uncovers others
_FLANK_A_CHANNEL = 4  # independent values, short of which a chosen filter could hollow a flank out
_SCALES = 4  # the factor in width by which a line may differ from the cells that show it
_CERTAIN = 0.02  # bins: the error in position of a tone that stands 26 dB over what it leaves


class LineSearch:
    """Once its `steps` are exhausted, `rest` is the periodogram less its tones."""

    rest: Periodogram

    def __init__(self, periodogram: Periodogram, remove_mean: bool) -> None:
        self._periodogram, self._remove_mean = periodogram, remove_mean
        self._found, self._channels = (
            FoundLines(periodogram),
            np.eye(periodogram.channels, dtype=complex),
        )
        self._leaking: list[Line] = []  # those whose far sidelobes are still in the remainder
        self._expected: list[Line] = []  # tones that were found by looking again
        self._plateaus: list[Resonance] = []  # broad fits that were no summits

    def steps(self) -> Iterator[int]:
        """Do the search, and yield 1 after each fit of a line, so that a caller can pause it."""
        periodogram = self._periodogram
        self._remainder = Remainder(periodogram)
        self._fitter = LineFitter(self._remainder, self._found, self._remove_mean)
        self._fitter.swap_tones([], harmonics := few_cycles(periodogram))
        if harmonics:
            self._remainder.correct(self._fitter.without(harmonics).rows)
        for scale in range((self._remainder.bins // 8).bit_length()):
            tried: set[tuple[int, ...]] = set()
            for _ in range(_PASSES):
                if not (yield from self._scan(2**scale, tried)):
                    break
        yield from self._fitter.finish_all()
        tones = [line for line in self._found if line.amplitude is not None]
        self.rest = self._fitter.without(tones)

    @property
    def lines(self) -> list[Line]:
        return list(self._found)

    def peaks(self, density: Density, forgetting: float) -> list[Line]:
        """The lines that stand for something of their own, each as well placed as it can be."""
        lines = [line for line in self._found if not self._found.is_satellite(line)]
        lines = [
            line
            for line in lines
            if line in self._expected or not verification.is_noise(self._periodogram, line, density)
        ]
        lines = wander.merged(lines, self._periodogram, self.rest)
        return sharpened(lines, self.rest, self._remainder, forgetting, self._remove_mean)

    def look_along(self, position: float, width: float, filter: Array) -> None:
        """Add a mode that shows in one direction, although louder ones hide it in each channel."""
        remainder, freedom = self._remainder, self._periodogram.channels - 1
        place = remainder.place_of(position, width)
        if min(place.flanks) * place.cell * self._periodogram.worth < _FLANK_A_CHANNEL * freedom:
            return
        if not standing.stands(remainder, place, filter, freedom):
            return
        if not self._is_known(place, filter) and (line := self._add_mode(place, filter, freedom)):
            self._fitter.finish(line, may_be_tones=False)

    def look_again(self, position: float, width: float, shape: Array) -> None:
        """Add a line of the last spectrum, if it stands out for one place and not for any."""
        remainder, cell = self._remainder, self._periodogram.cell
        if self._found.near(position, max(width, cell), 1):
            return
        place = remainder.place_of(position, width, is_expected=True)
        if min(place.flanks) < 2:
            return
        whitener = remainder.whitener(position)
        filter = whitener @ (shape @ whitener).conj()
        filter /= np.linalg.norm(filter)
        if not standing.stands(remainder, place, filter) or self._is_known(place, filter):
            return
        if self._may_be_tones(place) and self._add_tones(place):
            self._expected += self._found.near(position, 2 * cell)
        elif line := self._add_mode(place, filter, 0):
            self._fitter.finish(line, may_be_tones=False)

    def drop_ripple(self, edges: Array, gains: Array) -> None:
        """Drop the modes that are only crests of an echo's gains, on cells between these angles."""
        for line in self._found:
            if line.source and verification.is_ripple(self._remainder, line.source, edges, gains):
                self._found.remove(line)

    def _scan(self, cell: int, tried: set[tuple[int, ...]]) -> Generator[int, None, bool]:
        """Examine what stands out in cells of so many bins, and is untried. True if any was new."""
        remainder, periodogram, m = self._remainder, self._periodogram, self._periodogram.channels
        views, bins, real = remainder.views(cell), remainder.bins, periodogram.real
        joint = standing.most_independent(m) * periodogram.worth
        worths = [periodogram.worth] * m + [joint] * (m > 1)
        is_fruitful, fitted = False, set()
        for _, view, at, count in contrast.candidates(views, cell, bins, worths, real):
            if at in fitted or (at, view) in tried or (at, view, count) in tried:
                continue
            place, is_joint = Place(at * cell, count, cell, bins, len(views), real), view == m
            if (filter := self._standing(place, view)) is None:
                # Near the band's end, a tone's own leakage is all that it has for a flank.
                is_new = len(set(place.flanks)) > 1 and (yield from self._tones(place, _CERTAIN))
            elif self._is_known(place, filter, is_joint and not remainder.whitens(cell)):
                if not periodogram.window.has_gaps:  # a tone's sidelobes go after the pass
                    tried.add((at, view, count))
                continue
            else:
                fitted |= {at - 1, at, at + 1}  # other views of it wait for the next pass
                freedom = (m - 1) * is_joint
                if not (is_new := (yield from self._tones(place))):
                    is_new = bool(self._add_mode(place, filter, freedom))
                    yield 1
            is_fruitful |= is_new
            if not is_new:
                tried.add((at, view))
        errors = [line.position_error for line in self._leaking if not line.source]
        if errors and self._leaks_far(min(errors)):
            tones = [line for line in self._found if not line.source]
            remainder.correct(self._fitter.without(tones).rows)
            self._leaking = [line for line in self._leaking if line.source]
        return is_fruitful

    def _standing(self, place: Place, view: int) -> Array | None:
        """The filter of its channel or its loudest direction, or None unless it stands out."""
        remainder, m = self._remainder, self._periodogram.channels
        if view < m:
            channel, cells = self._channels[view], remainder.cells(view, place)
            return channel if standing.stands_in(remainder, place, channel, cells) else None
        if not standing.stands_jointly(remainder, place):
            return None
        whitener = remainder.whitener(place.position)
        rows = stretch(remainder.flattened, *self._periodogram.span(place.position, place.cell))
        white = rows.reshape(-1, m) @ whitener
        filter = whitener @ np.linalg.eigh(adjoint(white) @ white)[1][:, -1]
        return np.asarray(filter / np.linalg.norm(filter))

    def _is_known(self, place: Place, filter: Array, in_all_channels: bool = False) -> bool:
        for fit in self._plateaus:
            if abs(place.position - fit.centre) < fit.width < 2 * _SCALES * place.cell:
                return True
        remainder, near = self._remainder, self._found.around(place.position, place.cell)
        if verification.is_covered(remainder, place, None if in_all_channels else filter, near):
            return True
        return verification.is_sidelobe(remainder, place, filter, self._leaking)

    def _leaks_far(self, position_error: float) -> bool:
        """Whether a tone shows past the bins that it was subtracted from.

        Its error in position is about half of the noise's amplitude over its own.
        """
        window, kernel = self._periodogram.window, self._periodogram.window.tone
        if window.has_gaps or self._periodogram.holes is not None:
            return True
        farthest = max(abs(kernel[0]), abs(kernel[-1])) / abs(kernel[len(kernel) // 2])
        return bool(farthest > position_error / 4)

    def _tones(self, place: Place, largest_error: float = np.inf) -> Generator[int, None, bool]:
        """Add the steady tones there, as one step. True if there are any."""
        if not self._may_be_tones(place):
            return False
        are_steady = self._add_tones(place, largest_error)
        yield 1
        return are_steady

    def _may_be_tones(self, place: Place) -> bool:
        periodogram, position = self._periodogram, place.position
        if periodogram.frames is None or place.cell > periodogram.cell:
            return False
        # Flattening leaves bumps in a line's core, and those are no tones.
        for line in self._found.near(position, NEAR * periodogram.cell):
            if line.source and self._found.apart(line, position) < 2 * max(
                line.width, periodogram.cell
            ):
                return False
        return True

    def _add_tones(self, place: Place, largest_error: float = np.inf) -> bool:
        verdict = self._fitter.judge(self._remainder.flattened, place.position, largest_error)
        self._leaking += verdict.tones * verdict.steady
        return verdict.steady

    def _add_mode(self, place: Place, filter: Array, freedom: int) -> Line | None:
        periodogram, position, cell = self._periodogram, place.position, place.cell
        core = position - cell, position + cell
        start = Source(Resonance(position, cell), filter, filter, core, freedom, place.is_expected)
        series = Series(periodogram, self._remainder.flattened, [])
        source, is_summit = self._fitter.extract(series, start)
        fit = source.resonance
        if not is_summit:
            self._plateaus += [fit] * (fit.width > modes.LEAST_REACH * periodogram.cell)
            return None
        is_narrower = _SCALES * max(fit.width, periodogram.cell) < cell
        if is_narrower and not standing.stands_at_its_width(self._remainder, source):
            return None  # it is not what stood out, and nothing else speaks for it
        line = Line(fit.centre, fit.width, 0, 0, source.pattern, None, source)
        if self._found.crowd(line):
            # Its crowd is flattened now, which no later fit could do as well.
            line = modes.as_line(series, source)
            line = replace(line, is_finished=True)
        self._remainder.flatten(*modes.span_for(periodogram, fit.centre, fit.width), source)
        if not place.is_expected and self._fitter.absorb(source):
            return None
        self._found.add(line)
        self._leaking.append(line)
        return line
