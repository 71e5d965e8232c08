"""The sparse fit finds planted atoms, with the weights of plain least squares."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec.numerics.sparse import sparse_fit
from tests.support import noise


@pytest.mark.parametrize(("most", "kept"), [(4, [3, 7, 20]), (2, [3, 7])])
def test_planted_atoms_are_found(most, kept):
    atoms = noise(0, 30 * 80).reshape(30, 80)
    target = [9, -7, 2] @ atoms[[3, 7, 20]] + 0.1 * noise(1, 80)
    cost, chosen, weights = sparse_fit(atoms, target, 1.0, most)
    expected, (left,), *_ = np.linalg.lstsq(atoms[chosen].T, target)
    assert sorted(chosen) == kept
    assert_allclose(weights, expected)
    assert cost == pytest.approx(left + len(kept))


def test_nothing_is_chosen_for_a_small_target():
    cost, chosen, _ = sparse_fit(np.eye(4), np.full(4, 0.5), 1.0, 2)
    assert (cost, len(chosen)) == (1.0, 0)
