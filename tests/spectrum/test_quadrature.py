import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec.spectrum import inverses, quadrature
from streamspec.spectrum.inverses import add_inverses
from streamspec.spectrum.quadrature import nodes
from tests.support import compiled_or_not, noise


@compiled_or_not(quadrature)
@pytest.mark.parametrize("width", [1e-9, 1e-4, 0.01, 0.3])
def test_each_cell_holds_its_share_of_a_line(width):
    edges, centre = np.linspace(0, np.pi, 65), 1.2345
    angles, weights, owners = nodes(edges, np.array([centre]), np.array([width]), 1.0)
    means = np.bincount(owners, weights * width / ((angles - centre) ** 2 + width**2))
    low, high = edges[:-1] - centre, edges[1:] - centre
    exact = np.arctan2(width * (high - low), width**2 + low * high)
    assert_allclose(means * (edges[1] - edges[0]), exact, rtol=1e-4)
    assert np.all(np.diff(angles) > 0)


@compiled_or_not(inverses)
@pytest.mark.parametrize(("m", "count"), [(1, 70), (3, 33), (5, 4), (25, 6)])
def test_sums_of_inverses_match_lapack(m, count):
    M = noise(m, count * m, m, real=False).reshape(count, m, m)
    weights, owners = np.linspace(1, 2, count), np.arange(count) // 3
    sums, expected = np.zeros((2, owners[-1] + 1, m, m), complex)
    add_inverses(sums, M, weights, owners)
    np.add.at(expected, owners, weights[:, None, None] * np.linalg.inv(M.conj().mT @ M))
    assert_allclose(sums, expected, rtol=1e-8)
