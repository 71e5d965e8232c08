import gc

import numba
import numpy as np
import pytest
from numba.core.caching import NullCache
from numpy.lib.stride_tricks import as_strided
from numpy.testing import assert_array_equal

from streamspec.numerics.jit import helper, kernel


def uncached(function):
    compiled = kernel(function)
    compiled._cache = NullCache()
    return compiled


@uncached
def allocated(x, n):
    ones, blank = np.ones((n, 2), np.complex128), np.empty_like(x)
    blank[:] = 3
    return ones, blank, np.zeros(n, dtype=np.bool_), np.zeros_like(x), np.zeros((2, n, 3), x.dtype)


@uncached
def extremes(a, b):
    return max(a, b), min(b, a), max(0, a, b, -3, 1), min(1, 2)


@helper
def quotient(a, b):
    return a / b


@uncached
def inner(x):
    out = np.empty(len(x), x.dtype)
    for i in range(len(x)):
        out[i] = quotient(x[i], 2j)
    return out


@uncached
def outer(x):
    return inner(inner(x))


def test_arrays_are_allocated_as_in_numpy():
    x = np.arange(6, dtype=np.int32).reshape(2, 3)
    for n in (0, 5):
        for ours, theirs in zip(allocated(x, n), allocated.py_func(x, n), strict=True):
            assert_array_equal(ours, theirs, strict=True)
    with pytest.raises(ValueError, match="negative"):
        allocated(x, -1)


@pytest.mark.parametrize("a", [-1.5, 7.0, np.nan])
def test_extremes_are_those_of_python(a):
    assert_array_equal(extremes(a, 2), extremes.py_func(a, 2))


def test_a_kernel_may_call_a_kernel_and_leaves_the_collector_on():
    assert_array_equal(outer(np.array([4j, 8])), [-1j, -2])
    assert gc.isenabled()


def test_a_users_function_is_compiled_as_ever():
    outer(np.array([4j]))
    theirs = numba.njit(lambda a, b: np.zeros(1) + max((a / b).real, 0))
    assert theirs(4j, 2j) == 2
    assert "optnone" not in theirs.inspect_llvm(theirs.signatures[0])
    with pytest.raises(ZeroDivisionError):
        theirs(1j, 0j)


@uncached
def windows(n):
    line = np.ones(n + 2)
    line[1] = 5
    return as_strided(line, (n, 3), (8, 8))


def test_a_strided_view_keeps_its_memory():
    views = [windows(4) for _ in range(3)]
    for view in views:
        assert_array_equal(view, windows.py_func(4))
