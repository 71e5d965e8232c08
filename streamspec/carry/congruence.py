"""L X L* at each cell of a table, for lower triangular factors L that serve many times."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamspec.fourier.cells import diagonal
from streamspec.fourier.periodogram import FLOOR
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array, adjoint

_LOOPED = 12  # channels, past which BLAS is the faster
_TILE = 36  # cells that are worked on side by side; a power of two would crowd the cache's sets


@dataclass(frozen=True, eq=False)
class Congruence:
    lower: Array

    @classmethod
    def by_roots(cls, table: Array) -> "Congruence":
        """The one that takes the identity to each of these matrices."""
        table, m = table.astype(complex), table.shape[1]
        table.reshape(len(table), -1)[:, :: m + 1] += 1e-13 * m * diagonal(table) + 1e-6 * FLOOR
        return cls(np.linalg.cholesky(table))

    def inverse(self) -> "Congruence":
        inverse = np.zeros_like(self.lower)
        _invert(self.lower, inverse)
        return Congruence(inverse)

    def applied(self, table: Array) -> Array:
        """To Hermitian matrices, which it overwrites."""
        if (m := table.shape[1]) > _LOOPED:
            for start in range(0, len(table), 4):
                lower, part = self.lower[start : start + 4], table[start : start + 4]
                np.matmul(lower @ part, adjoint(lower), out=part)
        else:
            _sandwich(self._tiles, table, np.zeros((m + 1, m, _TILE), complex))
        return table

    @cached_property
    def _tiles(self) -> Array:
        padded = np.pad(self.lower, ((0, -len(self.lower) % _TILE), (0, 0), (0, 0)))
        tiles = padded.reshape(-1, _TILE, *padded.shape[1:])
        return np.ascontiguousarray(tiles.transpose(0, 2, 3, 1))


@kernel
def _invert(lower: Array, inverse: Array) -> None:
    """By substitution. The diagonals are real."""
    for k in range(len(lower)):
        for i in range(lower.shape[1]):
            inverse[k, i, i] = 1.0
            for n in range(i):
                factor = lower[k, i, n]
                for j in range(n + 1):
                    inverse[k, i, j] -= factor * inverse[k, n, j]
            gain = 1 / lower[k, i, i].real
            for j in range(i + 1):
                inverse[k, i, j] *= gain


@kernel
def _sandwich(tiles: Array, table: Array, room: Array) -> None:
    """`room` holds a tile of the table, and then one row of L X."""
    m = table.shape[1]
    for tile in range(len(tiles)):
        start = tile * _TILE
        count = min(_TILE, len(table) - start)
        for k in range(count):
            for i in range(m):
                for j in range(m):
                    room[i, j, k] = table[start + k, i, j]
        for i in range(m):
            for j in range(i + 1):
                for k in range(_TILE):
                    room[m, j, k] = tiles[tile, i, 0, k] * room[0, j, k]
                for n in range(1, i + 1):
                    for k in range(_TILE):
                        room[m, j, k] += tiles[tile, i, n, k] * room[n, j, k]
            for j in range(i + 1):
                for k in range(count):
                    total = 0j
                    for n in range(j + 1):
                        total += room[m, n, k] * tiles[tile, j, n, k].conjugate()
                    table[start + k, j, i] = total.conjugate()
                    table[start + k, i, j] = total
