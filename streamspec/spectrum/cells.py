"""The mean of the density over each frequency cell."""

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.spectrum import quadrature
from streamspec.spectrum.fitted import FittedModel
from streamspec.spectrum.inverses import add_inverses
from streamspec.spectrum.model import widths_of

_BATCH_ENTRIES = 2**16


def cell_means(fitted: FittedModel, cells: int) -> Array:
    """The cross-densities, (cells, m, m), in the feed's units squared a hertz."""
    solved, axis = fitted.solved, fitted.axis
    pair, psi, m = solved.pair, solved.psi, solved.pair.channels
    edges = axis.angle(np.linspace(*axis.band, cells + 1))
    reach = 4 / (len(pair.core_A) + max(len(term.b) for _, term in psi.terms))  # of the ripple
    # Where the check has shown that no pole is sharp, more nodes cost less than finding them.
    clearance = solved.certificate.clearance
    if clearance > quadrature.CLEAR * (edges[1] - edges[0]) and m <= pair.states**0.5:
        poles, reach = psi.poles, min(reach, clearance)
    else:
        poles = np.concatenate([solved.poles, psi.poles])
    angles, weights, owners = quadrature.nodes(edges, np.angle(poles), widths_of(poles), reach)
    z = np.exp(1j * angles)
    weights = weights * psi.at(z).real / (fitted.kept(angles) * axis.rate)
    means = np.zeros((cells, m, m), complex)
    batch = max(1, _BATCH_ENTRIES // (m * m + pair.core_B.size))
    for start in range(0, len(z), batch):
        part = slice(start, start + batch)
        add_inverses(means, pair.response(solved.C, z[part]), weights[part], owners[part])
    return fitted.in_feed_units(means)
