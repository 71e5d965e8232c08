"""A tone or a mode as the search holds it: in bins, and in channels of unit variance."""

from dataclasses import dataclass, replace

import numpy as np

from streamspec.fourier.periodogram import Periodogram
from streamspec.model.peak import HUMP, Kind, Peak, peak_of
from streamspec.numerics.linalg import Array
from streamspec.peaks.resonance import Resonance

_CHANCE = 1e-5  # that noise passes for an entry of a shape; a mode's errors are twice a tone's
_STEADY = 0.03  # cells: the half-width of a line that has 95 % of its power in one tone


@dataclass(frozen=True, eq=False)
class Source:
    """A resonance in the series `rows @ filter`, which shows in the channels as `pattern`.

    Its power lies between the ends of `core`, or in skirts that fall away from there. The filter
    was chosen from the data among `freedom` more directions than one.
    """

    resonance: Resonance
    filter: Array
    pattern: Array
    core: tuple[float, float]
    freedom: int = 0
    is_expected: bool = False  # from the last spectrum

    def gain(self, filter: Array | None) -> float:
        """On its power, in a filtered series or else in all the channels together."""
        return float(
            np.vdot(self.pattern, self.pattern).real
            if filter is None
            else abs(self.pattern @ filter) ** 2
        )


@dataclass(frozen=True, eq=False)
class Line:
    """Its covariance is shape shape*. For real frames its mirror image has as much again.

    A steady tone has an `amplitude` and no `source`, and a mode the reverse. A line too narrow to
    resolve has both: the tone that holds most of it, and the skirts.
    """

    position: float
    width: float
    position_error: float
    width_error: float
    shape: Array
    amplitude: Array | None = None
    source: Source | None = None
    is_finished: bool = False
    spread: float = 0.0


def skirts(lines: list[Line], x: Array, filter: Array | None = None) -> Array:
    """The power that these lines' resonances add to a filtered series, or to all the channels."""
    total = np.zeros(len(x))
    for source in (line.source for line in lines if line.source):
        total += source.gain(filter) * source.resonance.line(x)
    return total


def as_peaks(lines: list[Line], periodogram: Periodogram, mixing: Array) -> list[Peak]:
    """Those in the band, in the feed's units and channels."""
    axis, units = periodogram.axis, np.sum(np.abs(mixing) ** 2, axis=0)
    peaks, hertz = [], axis.rate / periodogram.window.size
    for line in lines:
        frequency = float(axis.hertz(np.array(periodogram.angle(line.position))))
        shape = mixing @ _without_noise(line, periodogram, units)
        if axis.band[0] <= frequency <= axis.band[1] and (power := np.vdot(shape, shape).real) > 0:
            errors = hertz * line.position_error, hertz * line.width_error
            peak = peak_of(frequency, hertz * line.width, axis.sides * power, shape, *errors)
            kind = _kind(line, peak, periodogram)
            peaks.append(replace(peak, kind=kind, spread=hertz * line.spread))
    return sorted(peaks, key=lambda peak: peak.frequency)


def _without_noise(line: Line, periodogram: Periodogram, units: Array) -> Array:
    """A channel in far larger `units` would make much of what is only its noise.

    So an entry that chance could give is shrunk, in so far as its error rivals the sure entries.
    """
    shape, powers = line.shape, np.abs(line.shape) ** 2
    if len(shape) == 1 or not powers.any():
        return shape
    bins = periodogram.around(line.position, max(2 * line.width, 8 * periodogram.cell))
    values = periodogram.rows[bins % len(periodogram.rows)]
    others = values - (values @ shape.conj())[..., None] * shape / powers.sum()
    variances = np.sum(np.abs(others) ** 2, axis=1).mean(axis=0)
    variances /= periodogram.window.size * periodogram.worth
    is_sure = powers > variances * (np.log(len(shape)) - np.log(_CHANCE))
    is_sure[np.argmax(powers / (variances + 1e-300))] = True
    usual = np.mean((powers * units)[is_sure])
    return np.asarray(
        shape * np.where(is_sure, 1, (usual / (usual + variances * units + 1e-300)) ** 2)
    )


def _kind(line: Line, peak: Peak, periodogram: Periodogram) -> Kind:
    is_narrow = line.width < periodogram.cell * (_STEADY if periodogram.frames is not None else 0.5)
    if line.spread or line.source is None or is_narrow:
        return "tone"
    is_broad = periodogram.axis.one_sided or line.width > periodogram.window.size / 64
    return "hump" if peak.damping > HUMP and is_broad else "mode"
