import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec.carry import congruence
from streamspec.carry.congruence import Congruence
from tests.support import compiled_or_not, noise


def definite(seed, m):
    x = noise(seed, 41, m, 2 * m, real=False)
    return x @ x.conj().swapaxes(1, 2)


@compiled_or_not(congruence)
@pytest.mark.parametrize("m", [1, 3, 13])
def test_it_is_the_product_with_cholesky_s_factors_and_its_inverse_undoes_it(m):
    table, middle = definite(0, m), definite(1, m)
    roots, colouring = np.linalg.cholesky(table), Congruence.by_roots(table)
    coloured = colouring.applied(middle.copy())
    assert_allclose(coloured, roots @ middle @ roots.conj().swapaxes(1, 2), atol=1e-7)
    assert_allclose(colouring.inverse().applied(coloured), middle, atol=1e-9)
