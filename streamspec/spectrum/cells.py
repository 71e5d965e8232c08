"""The mean of a solution's density over each frequency cell."""

from collections.abc import Callable

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.solver.continuation import Solved
from streamspec.spectrum import quadrature
from streamspec.spectrum.inverses import add_densities, add_inverses
from streamspec.spectrum.model import widths_of

_BATCH_ENTRIES = 2**16


def angle_means(
    solved: Solved, edges: Array, kept: Callable[[Array], Array] | None = None, rough: bool = False
) -> Array:
    """(cells, m, m), between evenly spaced angles. The density is divided by what is `kept`.

    `rough` means are right to about 1 % beside a sharp peak, from half as many nodes.
    """
    pair, psi, m = solved.pair, solved.psi, solved.pair.channels
    reach = 4 / (len(pair.core_A) + max(len(term.b) for _, term in psi.terms))  # of the ripple
    # Where the check has shown that no pole is sharp, more nodes cost less than finding them.
    clearance = solved.certificate.clearance
    if clearance > quadrature.CLEAR * (edges[1] - edges[0]) and m <= pair.states**0.5:
        poles, reach = psi.poles, min(reach, clearance)
    else:
        poles = np.concatenate([solved.poles, psi.poles])
    angles, weights, owners = quadrature.nodes(
        edges, np.angle(poles), widths_of(poles), reach, rough
    )
    weights = weights * psi.along(angles) / (kept(angles) if kept else 1)
    means = np.zeros((len(edges) - 1, m, m), complex)
    if pair.is_lags:  # the oldest frame's states come first
        add_densities(
            means, solved.C.reshape(m, -1, m).swapaxes(0, 1)[::-1], angles, weights, owners
        )
        return means
    z, batch = np.exp(1j * angles), max(1, _BATCH_ENTRIES // (m * m + pair.core_B.size))
    for start in range(0, len(z), batch):
        part = slice(start, start + batch)
        add_inverses(means, pair.response(solved.C, z[part]), weights[part], owners[part])
    return means
