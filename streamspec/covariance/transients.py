"""What regressing a bank's transient out takes from the signal.

At each angle it is about as many frames as the bank's group delay there.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamspec.model.pair import Pair
from streamspec.numerics.linalg import Array

_LEAST_KEPT = 0.2
_DIED_OUT = 1e-9


@dataclass(frozen=True)
class Run:
    length: int
    inverse: Array  # of the impulse responses' Gram matrix


@dataclass(frozen=True)
class Transients:
    pair: Pair
    runs: tuple[Run, ...]
    total: float  # the frames

    @cached_property
    def _powers(self) -> list[Array]:
        return [np.linalg.matrix_power(self.pair.core_A, run.length) for run in self.runs]

    @cached_property
    def _died_out(self) -> bool:
        return all(np.abs(power).max() < _DIED_OUT for power in self._powers)

    def kept(self, angles: Array) -> Array:
        """The share of a steady tone's power that is left."""
        lost = len(self.runs) * self.pair.delay(angles) if self._died_out else self._loss(angles)
        share: Array = np.maximum(1 - lost / self.total, _LEAST_KEPT)
        return share

    def _loss(self, angles: Array) -> Array:
        z = np.exp(1j * angles)
        endless, lost = z * self.pair.core_response(z), np.zeros(len(z))
        for run, beyond in zip(self.runs, self._powers, strict=True):
            # The sum of the responses against the tone is a geometric series.
            sums = endless - beyond @ endless * np.exp(-1j * angles * run.length)
            lost += np.sum(sums.conj() * (run.inverse @ sums), axis=0).real
        return lost
