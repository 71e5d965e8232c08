"""A tone or a mode as the search holds it: in bins, and in channels of unit variance."""

from dataclasses import dataclass

import numpy as np

from streamspec.model.axis import Axis
from streamspec.model.peak import Peak, peak_of
from streamspec.numerics.linalg import Array
from streamspec.peaks.resonance import Resonance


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


def skirts(lines: list[Line], x: Array, filter: Array | None = None) -> Array:
    """The power that these lines' resonances add to a filtered series, or to all the channels."""
    total = np.zeros(len(x))
    for source in (line.source for line in lines if line.source):
        total += source.gain(filter) * source.resonance.line(x)
    return total


def as_peaks(lines: list[Line], size: int, axis: Axis, mixing: Array) -> list[Peak]:
    """Those in the band, for a transform of this size, in the feed's units and channels."""
    peaks, hertz = [], axis.rate / size
    for line in lines:
        frequency = float(axis.hertz(np.array(2 * np.pi * line.position / size)))
        shape = mixing @ line.shape
        if axis.band[0] <= frequency <= axis.band[1] and (power := np.vdot(shape, shape).real) > 0:
            errors = hertz * line.position_error, hertz * line.width_error
            peaks.append(peak_of(frequency, hertz * line.width, axis.sides * power, shape, *errors))
    return sorted(peaks, key=lambda peak: peak.frequency)
