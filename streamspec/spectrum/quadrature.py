"""Where to evaluate a spectrum so as to integrate it over each frequency cell.

A line can be a billion times narrower than a cell, so cells are split into panels that shrink
towards each pole, and each panel is integrated by Gauss's rule.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss

from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array

# Gauss points, for panels at least so many of their own widths from every pole.
_POINTS, _CLEARANCES = np.array([1, 2, 3, 4, 5]), np.array([200.0, 6.0, 2.0, 1.25, 0.9])
# These err by about 1 % in the worst cell, beside a sharp peak, and those above by 0.01 %.
_ROUGH = np.array([6.0, 1.5, 0.9, 0.9, 0.9])
_RULES = np.array([np.pad(leggauss(k), ((0, 0), (0, 5 - k))) for k in _POINTS]) / 2
_DEEPEST = 128  # halvings; a pole is at least 1e-15 wide

CLEAR = float(_CLEARANCES[-1])  # in cells: poles this wide split none


def nodes(
    edges: Array, angles: Array, widths: Array, reach: float, rough: bool = False
) -> tuple[Array, Array, Array]:
    """Angles, their weights, which sum to 1 in each cell, and their cells, in ascending order.

    The spectrum has poles of these angles and widths, and no other nearer than `reach`.
    """
    near = widths < reach
    poles = np.array([angles[near], widths[near]], float)
    room = 5 * len(edges) + 512 * len(poles[0])
    while True:
        found = np.empty((3, room))
        if (room := _fill(found, edges, poles, reach, _ROUGH if rough else _CLEARANCES)) <= len(
            found[0]
        ):
            return found[0, :room], found[1, :room], found[2, :room].astype(np.intp)


@kernel
def _fill(found: Array, edges: Array, poles: Array, reach: float, clearances: Array) -> int:
    """Returns the number of nodes, even if there was no room for them all."""
    cell, count = (edges[-1] - edges[0]) / (len(edges) - 1), 0
    centres, widths = np.empty(_DEEPEST), np.empty(_DEEPEST)  # panels that wait their turn
    for owner in range(len(edges) - 1):
        centres[0], widths[0], waiting = (edges[owner] + edges[owner + 1]) / 2, cell, 1
        while waiting:
            waiting -= 1
            centre, width, nearest = centres[waiting], widths[waiting], reach * reach
            for k in range(poles.shape[1]):
                apart = centre - poles[0, k]
                apart -= 2 * np.pi * np.rint(apart * (0.5 / np.pi))
                nearest = min(nearest, apart * apart + poles[1, k] ** 2)
            rule = 0
            while rule < len(_POINTS) and nearest < (clearances[rule] * width) ** 2:
                rule += 1
            if rule == len(_POINTS) and waiting < _DEEPEST - 2:
                centres[waiting], centres[waiting + 1] = centre + width / 4, centre - width / 4
                widths[waiting] = widths[waiting + 1] = width / 2
                waiting += 2
                continue
            rule = min(rule, len(_POINTS) - 1)
            for k in range(_POINTS[rule]):
                if count < found.shape[1]:
                    found[0, count] = centre + width * _RULES[rule, 0, k]
                    found[1, count], found[2, count] = width / cell * _RULES[rule, 1, k], owner
                count += 1
    return count
