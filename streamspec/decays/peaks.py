"""The decays of one or more blows, as peaks."""

from dataclasses import dataclass, replace

import numpy as np

from streamspec.decays.search import CLEAN, Decays
from streamspec.model.axis import Axis
from streamspec.model.peak import Kind, Peak, peak_of
from streamspec.numerics.linalg import Array

_MOST_DAMPING, _FASTEST = 0.5, 0.25  # a ratio, and nepers a frame; past these it is the blow itself
_SURE = 5.0  # standard errors by which a decay differs from a steady tone
_UNDER = 5.0  # in height


@dataclass(frozen=True, eq=False)
class RingDown:
    """`decays` are of `count` frames, whose series are the channels of each blow in turn.

    Those frames start `delays` after their blows, which have these `weights` on their energy and
    ring for these `lengths`.
    """

    decays: Decays
    count: int
    delays: Array
    weights: Array
    lengths: Array

    @property
    def _amplitudes(self) -> Array:
        return self.decays.amplitudes.reshape(len(self.decays.poles), len(self.delays), -1)

    def are_lines(self, real: bool) -> Array:
        """Whether each rings. The others stand for the blow, or for a level that settles."""
        poles = self.decays.poles
        rings = (-poles.real < _MOST_DAMPING * np.abs(poles)) & (
            poles.imag * self.count > 3 * np.pi
        )
        return np.asarray((rings | (not real)) & (-poles.real < _FASTEST))

    def are_certain(self) -> Array:
        """Whether each falls beyond doubt, stands alone, and leaves only noise."""
        poles, rates = self.decays.poles, -self.decays.poles.real
        reach = 2 * np.maximum(rates, 2 * np.pi / self.count)
        is_alone = np.sum(np.abs(poles.imag[:, None] - poles.imag) < reach[:, None], axis=1) == 1
        is_sure = rates > _SURE * self.decays.pole_errors
        return np.asarray(is_alone & is_sure & (self.decays.misfits < CLEAN))

    def _are_skirts(self) -> Array:
        """Whether each only mends the shape of a far higher line that is not quite ideal."""
        poles, sizes = self.decays.poles, np.linalg.norm(self.decays.amplitudes, axis=1)
        rates = np.maximum(-poles.real, 1 / self.count)
        apart = poles.imag[:, None] - poles.imag
        heights = sizes / np.hypot(rates, apart) * (np.abs(apart) < rates[:, None])
        is_under = heights.max(axis=1) > _UNDER * heights.diagonal()
        return np.asarray(is_under & (self.decays.misfits > CLEAN))

    def peaks(self, axis: Axis, channels: Array, count: int) -> list[Peak]:
        """Those in the band, where the fitted `channels` are among so many."""
        peaks, hertz, decays = [], axis.rate / (2 * np.pi), self.decays
        for k in np.flatnonzero(self.are_lines(axis.real_model) & ~self._are_skirts()).tolist():
            rate, frequency = max(-decays.poles[k].real, 0), axis.hertz(decays.poles[k].imag)
            if not axis.band[0] <= frequency <= axis.band[1]:
                continue
            first = self._amplitudes[k] * np.exp(np.minimum(rate * self.delays, 3))[:, None]
            lives = -np.expm1(-2 * (rate + 1e-300) * self.lengths) / -np.expm1(-2 * (rate + 1e-300))
            squares = np.sum(np.abs(first) ** 2, axis=1)
            shape = np.zeros(count, complex)
            shape[channels] = np.linalg.svd(first * self.weights[:, None] ** 0.5)[2][0]
            power, error = axis.sides * (self.weights * lives) @ squares, decays.pole_errors[k]
            peak = peak_of(float(frequency), hertz * rate, power, shape, *[hertz * error] * 2)
            amplitude = axis.sides * float(np.average(squares, weights=self.weights)) ** 0.5
            spread = amplitude * float(decays.amplitude_errors[k] + error * self.delays.mean())
            kind: Kind = "decay" if rate > min(3 * error, 1 / self.count) else "tone"
            peaks.append(replace(peak, amplitude=amplitude, amplitude_error=spread, kind=kind))
        return sorted(peaks, key=lambda peak: peak.frequency)
