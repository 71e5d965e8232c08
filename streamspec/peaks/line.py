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


def as_peaks(
    lines: list[Line], noises: list[Array], periodogram: Periodogram, mixing: Array
) -> list[Peak]:
    """Those in the band, in the feed's units and channels. Each has the channels' density there."""
    axis, window = periodogram.axis, periodogram.window
    peaks, hertz = [], axis.rate / window.size
    for line, noise in zip(lines, noises, strict=True):
        frequency = float(axis.hertz(np.array(periodogram.angle(line.position))))
        variances = noise / (window.size * periodogram.worth) * periodogram.averages
        shape = mixing @ _without_noise(line.shape, variances, np.sum(np.abs(mixing) ** 2, axis=0))
        if axis.band[0] <= frequency <= axis.band[1] and (power := np.vdot(shape, shape).real) > 0:
            errors = hertz * line.position_error, hertz * line.width_error
            peak = peak_of(frequency, hertz * line.width, axis.sides * power, shape, *errors)
            kind = _kind(line, peak, periodogram)
            peaks.append(replace(peak, kind=kind, spread=hertz * line.spread))
    return sorted(peaks, key=lambda peak: peak.frequency)


def _without_noise(shape: Array, variances: Array, units: Array) -> Array:
    """A channel in far larger `units` would make much of what is only its noise.

    So an entry that chance could give is shrunk, in so far as its error rivals the sure entries.
    """
    powers = np.abs(shape) ** 2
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
