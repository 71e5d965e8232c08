import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streamspec import FilterBank
from tests.support import both_fields, roots


def test_lags_is_the_papers_pair():
    bank = FilterBank.lags(2, channels=2)
    assert_array_equal(bank.A, np.eye(6, k=2))
    assert_array_equal(bank.B, np.eye(6, 2, k=-4))


@both_fields
@pytest.mark.parametrize("seed", range(4))
def test_a_lattice_is_orthonormal_and_has_its_poles(seed, real):
    poles = roots(np.random.default_rng(seed), 7, real, 0.999)
    bank = FilterBank.from_poles(np.random.default_rng(seed).permutation(poles))
    assert np.iscomplexobj(bank.A) != real
    assert_allclose(bank.A @ bank.A.conj().T + bank.B @ bank.B.conj().T, np.eye(7), atol=1e-14)
    assert_allclose(np.poly(bank.A), np.poly(poles), atol=1e-12)


def test_a_lattice_of_clustered_poles_is_accepted_as_a_plain_pair():
    lattice = FilterBank.from_poles([0.99] * 20, channels=2)
    assert_array_equal(FilterBank(lattice.A, lattice.B).A, lattice.A)


@pytest.mark.parametrize(
    ("A", "B", "cause"),
    [
        ([[1.0]], [[1.0]], "unstable"),
        ([[0, 2], [-2, 0]], [[0], [1]], "unstable"),
        (np.diag([0.5, 0.5]), [[1], [1]], "unreachable"),
        (np.diag([0.5, 0.2]), [[1], [0]], "unreachable"),
        (np.diag([0.5, 0.2]), [[1, 2], [2, 4]], "rank"),
        ([[0.5]], [[1, 1]], "rank"),
        ([[0.5, 0]], [[1]], "square"),
        ([[0.5]], [[1], [1]], "rows"),
        ([[np.nan]], [[1]], "finite"),
    ],
)
def test_a_bad_pair_is_refused_by_name(A, B, cause):
    with pytest.raises(ValueError, match=cause):
        FilterBank(A, B)


def test_bad_poles_and_sizes_are_refused():
    with pytest.raises(ValueError, match="unstable"):
        FilterBank.from_poles([0.5, 1j, -1j])
    with pytest.raises(ValueError, match="limit is 4096"):
        FilterBank.lags(4000, channels=500)
    with pytest.raises(TypeError, match="p must be a whole number"):
        FilterBank.lags(2.5)


def test_a_bank_cannot_be_changed():
    A = np.array([[0.5]])
    bank = FilterBank(A, [[1.0]])
    A[0, 0] = 2
    assert bank.A[0, 0] == 0.5
    with pytest.raises(ValueError, match="read-only"):
        bank.A[0, 0] = 2
