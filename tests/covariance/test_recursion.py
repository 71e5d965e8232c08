import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec.covariance import recursion
from streamspec.numerics import jit
from tests.support import both_fields, compiled_or_not, noise, random_bank, states


@compiled_or_not(recursion)
@pytest.mark.parametrize(("real_bank", "real"), [(True, True), (True, False), (False, False)])
@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("seed", range(3), ids=["lags", "lattice", "dense"])
def test_the_kernels_match_a_plain_loop(seed, channels, real_bank, real):
    bank, y = random_bank(seed, real_bank, channels, size=5), noise(1, 60, channels, real=real)
    first = recursion.advance(bank._pair, np.zeros(len(bank.A), y.dtype), y[:25])
    second = recursion.advance(bank._pair, first[-1], y[25:])
    assert_allclose(np.vstack([first[1:], second[1:]]), states(bank, y), atol=1e-12)


@both_fields
def test_shapes_are_checked_before_a_kernel_runs(real):
    with pytest.raises(ValueError, match="do not fit"):
        recursion.advance(random_bank(1, real, 2)._pair, np.zeros(6), np.zeros((5, 3)))


def test_kernels_release_the_gil_and_are_cached():
    for kernel in (recursion._shift, recursion._lattice, recursion._dense):
        assert kernel.targetoptions["nogil"]
        assert kernel.stats.cache_path


def test_a_kernel_works_where_it_cannot_be_cached():
    scope = {}
    exec("def double(x): x *= 2", scope)  # numba finds no folder for a function with no file
    x = np.ones(2)
    jit.kernel(scope["double"])(x)
    assert x.tolist() == [2, 2]
