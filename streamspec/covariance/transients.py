"""What regressing a bank's transient out takes from the signal.

At each angle it is about as many frames as the bank's group delay there.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamspec.model.pair import Pair
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array

_LEAST_KEPT = 0.2
_DIED_OUT = 1e-9


@dataclass(frozen=True)
class Run:
    length: int
    first_weight: float
    inverse: Array  # of the impulse responses' weighted Gram matrix


@dataclass(frozen=True)
class Transients:
    pair: Pair
    runs: tuple[Run, ...]
    total: float  # the weight of all the frames
    forgetting: float

    @cached_property
    def _powers(self) -> list[Array]:
        step = self.pair.core_A / self.forgetting
        return [np.linalg.matrix_power(step, run.length) for run in self.runs]

    @cached_property
    def _died_out(self) -> bool:
        return all(np.abs(power).max() < _DIED_OUT for power in self._powers)

    def kept(self, angles: Array) -> Array:
        """The share of a steady tone's power that is left."""
        if self._died_out:
            root, weight = np.sqrt(self.forgetting), sum(run.first_weight for run in self.runs)
            poles = np.asarray(self.pair.poles / root, complex)
            lost = weight * _endless_loss(poles, np.cos(angles) / root, -np.sin(angles) / root)
        else:
            lost = self._loss(angles)
        share: Array = np.maximum(1 - lost / self.total, _LEAST_KEPT)
        return share

    @property
    def kept_of_noise(self) -> float:
        """The same share, for white noise."""
        size = len(self.pair.core_A)
        return max(1 - size * sum(run.first_weight for run in self.runs) / self.total, _LEAST_KEPT)

    def _loss(self, angles: Array) -> Array:
        z = self.forgetting * np.exp(1j * angles)
        endless, lost = z * self.pair.core_response(z), np.zeros(len(z))
        for run, beyond in zip(self.runs, self._powers, strict=True):
            # The weighted sum of the responses against the tone is a geometric series.
            sums = endless - beyond @ endless * np.exp(-1j * angles * run.length)
            lost += run.first_weight**2 * np.sum(sums.conj() * (run.inverse @ sums), axis=0).real
        return lost


@kernel
def _endless_loss(poles: Array, x: Array, y: Array) -> Array:
    """The summed squares, at x + iy, of the orthonormal functions that have these poles."""
    total, passed = np.zeros(len(x)), np.ones(len(x))
    for pole in poles:
        a, b = pole.real, pole.imag
        for k in range(len(x)):
            gain = passed[k] / ((1 - a * x[k] + b * y[k]) ** 2 + (a * y[k] + b * x[k]) ** 2)
            total[k] += (1 - a * a - b * b) * gain
            passed[k] = ((x[k] - a) ** 2 + (y[k] + b) ** 2) * gain
    return total
