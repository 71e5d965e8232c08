import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from streamspec.numerics import triangular
from streamspec.numerics.triangular import solve_lower, solve_shifted
from tests.support import compiled_or_not, noise


@compiled_or_not(triangular)
@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("size", [1, 7, 70])
def test_substitution_matches_lapack(size, real):
    L = np.tril(noise(0, size, size, real=real)) + 10 * np.eye(size)
    X = noise(1, size, 3, real=real)
    assert_allclose(solve_lower(L, X), scipy.linalg.solve_triangular(L, X, lower=True), atol=1e-13)


@compiled_or_not(triangular)
@pytest.mark.parametrize(("size", "columns", "points"), [(1, 1, 1), (6, 2, 65), (13, 1, 3)])
def test_shifted_systems_match_lapack(size, columns, points):
    T = 0.2 * np.triu(noise(0, size, size, real=False))
    B, z = noise(1, size, columns), np.exp(1j * np.linspace(0, 6, points))
    expected = np.linalg.solve(z[:, None, None] * np.eye(size) - T, B).transpose(1, 2, 0)
    assert_allclose(solve_shifted(T, B, z), expected.reshape(size, -1), atol=1e-12)


def test_shapes_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="do not fit"):
        solve_lower(np.eye(3), np.ones((4, 1)))
    with pytest.raises(ValueError, match="do not fit"):
        solve_shifted(np.eye(3), np.ones((4, 1)), np.ones(1))
