"""Least squares with a few of many atoms, chosen forwards and then pruned."""

import math

import numpy as np

from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array


def sparse_fit(atoms: Array, target: Array, least: float, most: int) -> tuple[float, Array, Array]:
    """The cost, rows and weights of the few atoms that each explain the `least` energy or more."""
    chosen, rest = np.empty(2 * most, np.int64), np.vstack([atoms, target])
    floors = 1e-12 * np.einsum("ij,ij->i", atoms, atoms) + 1e-300
    chosen = chosen[: _choose(rest, floors, least, chosen)]
    inverse = np.linalg.pinv(atoms[chosen].T)
    while len(chosen):  # those taken early may have become needless
        weights, norms = inverse @ target, np.einsum("ij,ij->i", inverse, inverse)
        losses = weights**2 / norms
        if losses[weakest := losses.argmin()] >= least and len(chosen) <= most:
            left = target - weights @ atoms[chosen]
            return float(left @ left + least * len(chosen)), chosen, weights
        # The pseudo-inverse of the others is theirs, less its part along the weakest's row.
        row, is_kept = inverse[weakest], np.arange(len(chosen)) != weakest
        inverse, chosen = inverse[is_kept], chosen[is_kept]
        inverse -= (inverse @ row / norms[weakest])[:, None] * row
    return float(target @ target), chosen, np.empty(0)


@kernel
def _choose(rest: Array, floors: Array, least: float, chosen: Array) -> int:
    """The target is the last row. Each atom that is taken is projected out of all the rows."""
    last, size = len(floors), rest.shape[1]
    for count in range(len(chosen)):
        best, most, its_energy = -1, least, 0.0
        for i in range(last):
            energy, along = 0.0, 0.0
            for t in range(size):
                energy += rest[i, t] * rest[i, t]
                along += rest[i, t] * rest[last, t]
            along /= math.sqrt(energy)
            if energy > floors[i] and along * along > most:
                best, most, its_energy = i, along * along, energy
        if best < 0:
            return count
        chosen[count], floors[best] = best, np.inf
        for i in range(last + 1):
            if i != best:
                along = 0.0
                for t in range(size):
                    along += rest[i, t] * rest[best, t]
                along /= its_energy
                for t in range(size):
                    rest[i, t] -= along * rest[best, t]
    return len(chosen)
