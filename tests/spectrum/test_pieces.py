"""The batched solution of the pieces, against dense algebra and the general solver."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec.design import levinson, order, pieces
from streamspec.model.pair import Pair
from streamspec.model.rational import FLAT
from streamspec.solver.continuation import continuation
from streamspec.spectrum import blending, inverses, roots
from streamspec.spectrum.cells import angle_means
from tests.support import compiled_or_not, noise

WHOLE = [pieces.Piece(0, 0, 64, 64)]


def cells_with_lines(seed, m):
    rows = noise(seed, 64 * 40, m, real=False).reshape(64, 40, m)
    rows[[9, 30, 31, 63], 0] *= np.array([[30], [100], [10], [50]])
    return rows.conj().mT @ rows / 40


def lags_of(count, m):
    each = [pieces.fitted(cells_with_lines(seed, m), 40.0, WHOLE)[0][0] for seed in range(count)]
    return np.array([lags[: min(map(len, each))] for lags in each])


@compiled_or_not(levinson)
@pytest.mark.parametrize("m", [1, 3])
def test_the_recursion_solves_the_normal_equations(m):
    lags, orders = lags_of(5, m)[:, :5], np.array([4, 0, 2, 4, 3])
    sigmas, errors = order.toeplitz(lags), levinson.log_errors(lags)
    for k, C in enumerate(levinson.predictors(lags, orders)):
        n = (orders[k] + 1) * m
        assert errors[k, : orders[k] + 1].sum() == pytest.approx(
            np.linalg.slogdet(sigmas[k, :n, :n])[1]
        )
        expected = np.linalg.inv(sigmas[k, :n, :n])[:m]
        assert_allclose(C[0].conj().T @ np.hstack(C[: orders[k] + 1]), expected, atol=1e-8)
        assert not C[orders[k] + 1 :].any()


def test_an_order_that_no_spectrum_has_costs_infinitely_much():
    errors = levinson.log_errors(np.array([1, 0.5, 2, 0]).reshape(1, 4, 1, 1))
    assert_allclose(errors[0], [0, np.log(0.75), np.inf, np.inf])


@pytest.mark.parametrize("m", [1, 2, 4, 13])
def test_newton_finds_the_sharp_eigenvalues(m):
    lags = lags_of(6, m)
    orders = np.maximum(lags.shape[1] - 1 - np.arange(6), 1)
    C = levinson.predictors(lags, orders)
    found = roots.mirrored_poles(C, orders)
    assert sum(map(len, found)) >= 6
    for k, poles in enumerate(found):
        every = roots.all_poles(C[k, : orders[k] + 1])
        every = np.abs(every.real) + 1j * every.imag
        for pole in every[every.imag < 0.95 * roots.sharp_width(orders[k])]:
            assert np.abs(poles - pole).min() < 0.2 * pole.imag
        assert all(np.abs(every - pole).min() < 0.2 * pole.imag for pole in poles)


@pytest.mark.parametrize("finds_poles", [True, False])
@pytest.mark.parametrize("m", [1, 3])
def test_a_piece_is_drawn_as_the_general_solver_would(m, finds_poles, monkeypatch):
    values, table = cells_with_lines(0, m), np.zeros((64, m, m), complex)
    values[30] *= 1e3
    if not finds_poles:  # the check of its power must then notice
        monkeypatch.setattr(roots, "mirrored_poles", lambda *_: [np.empty(0, complex)])
    drawn = blending.blend(table, values, 40.0, WHOLE)
    sigma = order.toeplitz(pieces.fitted(values, 40.0, WHOLE)[0][0])
    solved = continuation(Pair.lags(drawn.orders[0], m), sigma, FLAT).solved
    expected = angle_means(solved, np.linspace(0, np.pi, 65))
    assert np.abs(np.linalg.eigvals(np.linalg.solve(expected, table)) - 1).max() < 0.02
    assert drawn.residual < 1e-8


@compiled_or_not(inverses)
@pytest.mark.parametrize("m", [1, 4])
def test_inverses_and_densities_match_lapack(m):
    C, angles = noise(m, 3 * m, m, real=False).reshape(3, m, m), np.linspace(0, 3, 7)
    M = np.tensordot(np.exp(-1j * np.outer(angles, range(3))), C, 1)
    squares, sums = M.conj().mT @ M, np.zeros((7, m, m), complex)
    inverses.add_densities(sums, C, angles, np.ones(7), np.arange(7))
    found, logdets = inverses.inverted(squares)
    assert_allclose([sums, found], [np.linalg.inv(squares)] * 2, rtol=1e-8)
    assert_allclose(logdets, np.linalg.slogdet(squares)[1], atol=1e-10)
