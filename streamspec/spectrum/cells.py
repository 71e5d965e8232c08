"""The mean of the density over each frequency cell.

A line can be a billion times narrower than a cell, so cells are split into panels that shrink
towards each pole, and each panel is integrated by Gauss's rule.
"""

import numpy as np

from streamspec.linalg import Array, adjoint
from streamspec.spectrum.model import Model
from streamspec.spectrum.reading import Reading

# Gauss points, for panels at least so many of their own widths from every pole.
_RULES = ((1, 200.0), (2, 6.0), (3, 2.0), (5, 0.9))
_BATCH_ENTRIES = 2**17


def cell_means(reading: Reading, cells: int) -> Array:
    """The cross-densities, (cells, m, m), in the feed's units squared a hertz."""
    model, axis, pair = Model.of(reading.solved), reading.axis, reading.solved.pair
    m = pair.channels
    means = np.zeros((cells, m, m), complex)
    degree = len(pair.core_A) + max(len(term.b) for _, term in model.psi.terms)
    angles, weights, owners = _nodes(model, axis.angle(np.linspace(*axis.band, cells + 1)), degree)
    weights = weights / reading.kept(angles)
    batch = max(1, _BATCH_ENTRIES // (m * m + pair.core_B.size))
    for start in range(0, len(angles), batch):
        part = slice(start, start + batch)
        W = model.factor(angles[part])
        values = weights[part, None, None] * (W @ adjoint(W))
        present, firsts = np.unique(owners[part], return_index=True)
        means[present] += np.add.reduceat(values, firsts)
    return reading.in_feed_units(means) / axis.rate


def _nodes(model: Model, edges: Array, degree: int) -> tuple[Array, Array, Array]:
    """Angles, their weights, which sum to 1 in each cell, and their cells, in ascending order."""
    centres, owners = (edges[:-1] + edges[1:]) / 2, np.arange(len(edges) - 1)
    cell = width = float(edges[-1] - edges[0]) / len(centres)
    found = []
    while len(centres):
        clearance = _distance(model, centres, 4 / degree) / width
        for points, needed in _RULES:
            x, w = np.polynomial.legendre.leggauss(points)
            served = clearance >= needed
            angles = (centres[served, None] + width / 2 * x).ravel()
            weights = np.tile(w / 2 * width / cell, int(served.sum()))
            found.append((angles, weights, np.repeat(owners[served], points)))
            centres, owners, clearance = centres[~served], owners[~served], clearance[~served]
        width /= 2
        centres = np.concatenate([centres - width / 2, centres + width / 2])
        owners = np.tile(owners, 2)
    angles, weights, owners = (np.concatenate(parts) for parts in zip(*found, strict=True))
    ascending = np.argsort(owners, kind="stable")
    return angles[ascending], weights[ascending], owners[ascending]


def _distance(model: Model, angles: Array, ripple: float) -> Array:
    """From each angle to the nearest pole, and at most the scale on which the model ripples."""
    nearest = np.full(len(angles), ripple**2)
    pole_angles = np.angle(model.poles)
    batch = max(1, _BATCH_ENTRIES // len(angles))
    for start in range(0, len(pole_angles), batch):
        part = slice(start, start + batch)
        apart = angles - pole_angles[part, None]
        apart -= 2 * np.pi * np.round(apart / (2 * np.pi))
        nearest = np.minimum(nearest, (apart**2 + model.widths[part, None] ** 2).min(axis=0))
    distances: Array = np.sqrt(nearest)
    return distances
