"""The quick solve under a fitted prior, against the general one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec.design import order
from streamspec.fourier.cells import Cells
from streamspec.model.pair import Pair
from streamspec.model.rational import FLAT, Psi
from streamspec.numerics.linalg import Whitener, stein_with_clearance
from streamspec.solver.certificate import is_stable
from streamspec.solver.continuation import continuation, maximum_entropy
from streamspec.solver.fractions import FractionMap
from streamspec.solver.guided import guided
from streamspec.solver.moments import MomentMap
from tests.support import noise

LAGS = 6


def prior(real, poles=(0.9j, 0.5 + 0.3j)):
    zeros = np.array([0.99j, 0.3 - 0.1j])
    b, a = (np.poly(np.append(r, np.conj(r)) if real else r) for r in (zeros, poles))
    return Psi.of(b, a)


def problem(seed, m, real, psi):
    """The pair, its covariance, and that of the data divided by the prior."""
    rows = noise(seed, 256 * 8, m, real=False).reshape(256, 8, m)
    curve = psi.along(Cells(rows, 0.0, real, 8.0).angles)
    cells = Cells(curve[:, None, None] * (rows.conj().mT @ rows), 0.0, real, 8.0)
    return Pair.lags(LAGS, m), *(order.toeplitz(cells.lags(LAGS, g)) for g in (1.0, 1 / curve))


@pytest.mark.parametrize("poles", [(0.9j, 0.5 + 0.3j), (0.8, 0.8)], ids=["apart", "repeated"])
@pytest.mark.parametrize("real", [True, False])
def test_fractions_give_the_general_moments(real, poles):
    psi = FLAT.towards(prior(real, poles), 0.7)
    pair, sigma, _ = problem(0, 3, real, psi)
    C, V = maximum_entropy(pair, Whitener(sigma)), noise(1, 3, pair.states, real=real)
    ours, theirs = FractionMap(pair).at(psi, C), MomentMap(pair).at(psi, C)
    assert_allclose(ours.F, theirs.F, atol=1e-9 * np.abs(theirs.F).max())
    assert_allclose(MomentMap(pair).value(psi, C), theirs.F, rtol=1e-12)
    change = theirs.derivative(V)
    assert_allclose(ours.derivative(V), change, atol=1e-9 * np.abs(change).max())


@pytest.mark.parametrize("m", [1, 3])
@pytest.mark.parametrize("real", [True, False])
def test_every_start_ends_at_the_general_solution(real, m):
    pair, sigma, divided = problem(0, m, real, psi := prior(real))
    expected = continuation(pair, sigma, psi).solved
    fitted = guided(pair, sigma, psi, divided, None)
    warm = guided(pair, sigma, psi, divided, fitted.solved)
    unguided = guided(pair, sigma, psi, -divided, None)
    assert (fitted.warm_start, warm.warm_start) == (False, True)
    for outcome in (fitted, warm, unguided):
        assert_allclose(outcome.solved.C, expected.C, atol=1e-6)
        assert outcome.solved.residual < 1e-6


@pytest.mark.parametrize("width", [-1e-3, 1e-9, 1e-3, 0.5])
def test_the_powers_of_a_loop_show_its_stability_and_its_clearance(width):
    turn = np.linalg.qr(noise(0, 3, 3))[0]
    loop = turn @ np.array([[np.exp(-width), 5, 0], [0, 0.5, 5], [0, 0, 0]]) @ turn.T
    clearance = stein_with_clearance(loop, np.eye(3))[1]
    assert is_stable(loop) == (width > 0)
    assert width / 8 < clearance < width if width > 0 else clearance == 0
