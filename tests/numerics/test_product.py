import re

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec.numerics.product import add_product


@numba.njit
def compiled(C, A, B, keep, gain):
    add_product(C, A, B, keep, gain)


@pytest.mark.parametrize("rows", [0, *range(1, 15), 33])
@pytest.mark.parametrize(("depth", "columns"), [(0, 8), (1, 8), (19, 24)])
def test_it_is_a_matrix_product_and_writes_nowhere_else(rows, depth, columns):
    random = np.random.default_rng(rows)
    A = random.standard_normal((depth, 2 * rows)).T[::2]
    B = random.standard_normal((depth, columns + 3))[:, 3:]
    whole = random.standard_normal((rows + 2, columns + 2))
    expected = whole.copy()
    expected[1:-1, 1:-1] = 0.5 * whole[1:-1, 1:-1] - 2 * A @ B
    compiled(whole[1:-1, 1:-1], A, B, 0.5, -2.0)
    assert_allclose(whole, expected, atol=1e-13)


def test_the_machine_code_multiplies_whole_vectors():
    compiled(np.zeros((6, 8)), np.ones((6, 2)), np.ones((2, 8)), 0.0, 1.0)
    code = compiled.inspect_asm(compiled.signatures[-1])
    assert re.search(r"(fmadd\d+|mul)pd|fmla\S*\s.*\.2d|fmla\.2d", code)


def test_with_the_jit_off_it_refuses_what_the_tiles_would_overrun():
    with pytest.raises(ValueError, match="do not fit"):
        add_product(np.zeros((2, 7)), np.ones((2, 3)), np.ones((3, 7)), 0.0, 1.0)
