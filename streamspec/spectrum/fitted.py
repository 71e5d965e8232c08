"""A solution together with what places it in the user's units."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from streamspec.covariance.transients import Transients
from streamspec.model.axis import Axis
from streamspec.numerics.linalg import Array, adjoint, hermitian
from streamspec.solver.continuation import Solved
from streamspec.spectrum import causality
from streamspec.spectrum.cells import angle_means

_PARTS = 64  # a band is integrated in so many, to the precision of a spectrum's cells


@dataclass(frozen=True)
class FittedModel:
    """`mixing` maps its channels to the feed's. `frames` is what the data is worth."""

    solved: Solved
    axis: Axis
    mixing: Array
    frames: float = np.inf
    transients: Transients | None = None

    def kept(self, angles: Array) -> Array:
        """The share of the frames left at each angle, once the bank's transient was taken out."""
        if self.transients is None:
            return np.ones(len(angles))
        return self.transients.kept(angles)

    def cell_means(self, cells: int, band: tuple[float, float] | None = None) -> Array:
        """The cross-densities, (cells, m, m), in the feed's units squared a hertz."""
        edges = self.axis.angle(np.linspace(*(band or self.axis.band), cells + 1))
        means = angle_means(self.solved, edges, self.kept)
        return in_feed_units(means / self.axis.rate, self.mixing, self.axis)

    def band_powers(self, edges: Array) -> Array:
        parts = max(1, _PARTS // len(self.mixing) // (len(edges) - 1))
        means = [self.cell_means(parts, band).mean(axis=0) for band in pairwise(edges.tolist())]
        return np.asarray(np.diff(edges)[:, None] * np.diagonal(means, axis1=1, axis2=2).real)

    def granger(self, source: int, target: int, given: list[int], hertz: Array) -> Array:
        mixing = causality.checked_mixing(self.mixing, source, target, given)
        return causality.from_solution(self.solved, mixing, self.axis.angle(hertz))


def in_feed_units(covariances: Array, mixing: Array, axis: Axis) -> Array:
    """The model's covariances as the feed's, with both sides counted for real samples."""
    if _is_diagonal(mixing):
        gains, total = mixing.diagonal(), covariances + adjoint(covariances)
        return np.asarray(total * (axis.sides / 2 * gains[:, None] * gains.conj()))
    return axis.sides * hermitian(mixing @ covariances @ adjoint(mixing))


def mixed_powers(covariances: Array, mixing: Array) -> Array:
    """The diagonal of each, in the feed's channels."""
    if _is_diagonal(mixing):
        return np.asarray(
            covariances.diagonal(axis1=1, axis2=2).real * np.abs(mixing.diagonal()) ** 2
        )
    return np.asarray(np.sum((mixing @ covariances) * mixing.conj(), axis=2).real)


def _is_diagonal(mixing: Array) -> bool:
    is_square = mixing.shape[0] == mixing.shape[1]
    return bool(is_square and np.count_nonzero(mixing) == np.count_nonzero(mixing.diagonal()))
