import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_toeplitz, toeplitz

from benchmarks.robustness import trial
from streamspec import FilterBank, Prior, solve, solve_path
from streamspec.model.rational import Psi
from streamspec.numerics import precision
from streamspec.solver.moments import MomentMap
from tests.support import Planted, both_fields, distance, loop_radius, moments, noise, response

problems = pytest.mark.parametrize(("seed", "channels"), [(s, 1 + s // 3) for s in range(12)])


@both_fields
@problems
def test_a_planted_factor_is_recovered(seed, channels, real):
    planted = Planted(seed, real, channels, size=4)
    solution = solve(planted.bank, planted.sigma, planted.prior)
    assert solution.status == "ok"
    assert np.iscomplexobj(solution.C) != real
    assert distance(solution.C, planted.C) < 1e-8
    assert solution.residual < 1e-9


@both_fields
@problems
def test_the_moments_match_by_quadrature_under_another_prior(seed, channels, real):
    planted, b, a = Planted(seed, real, channels), [1, 0.3], [1, -0.5, 0.3]
    C = solve(planted.bank, planted.sigma, Prior.rational(b, a)).C
    assert loop_radius(planted.bank, C) < 1
    assert distance(moments(planted.bank, b, a, C, 2**14), planted.sigma) < 1e-8


@both_fields
@problems
def test_a_warm_start_and_a_cold_one_agree(seed, channels, real):
    planted = Planted(seed, real, channels)
    other = moments(planted.bank, [1, -0.5], [1], planted.C)
    start = solve(planted.bank, 1e6 * other, Prior.rational([1], [1, 0.4]))
    warm = solve(planted.bank, planted.sigma, planted.prior, start=start)
    assert warm.warm_start
    assert distance(warm.C, solve(planted.bank, planted.sigma, planted.prior).C) < 1e-9


@both_fields
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("moved", ["prior", "sigma"])
def test_the_solution_moves_smoothly(moved, seed, real):
    planted = Planted(seed, real, 2)
    other = moments(planted.bank, [1, -0.5], [1], planted.C)

    def slope(step):
        sigma = planted.sigma + step * other * (moved == "sigma")
        prior = Prior.rational(planted.b + np.array([0, step, 0]) * (moved == "prior"), planted.a)
        return (solve(planted.bank, sigma, prior).C - planted.C) / step

    assert np.abs(slope(1e-4)).max() > 1e-3
    assert distance(slope(1e-4), slope(1e-5)) < 0.01


@both_fields
@pytest.mark.parametrize("seed", range(3))
def test_the_thin_moment_map_and_its_derivative(seed, real):
    planted = Planted(seed, real, 2)
    thin, psi = MomentMap(planted.bank._pair), Psi.of(planted.b, planted.a)
    C, V = planted.C, noise(seed, *planted.C.shape, real=real)
    assert distance(thin.at(psi, C).F, planted.sigma @ C.conj().T) < 1e-11
    difference = (thin.at(psi, C + 1e-7 * V).F - thin.at(psi, C - 1e-7 * V).F) / 2e-7
    assert distance(thin.at(psi, C).derivative(V), difference) < 1e-6


def test_a_flat_prior_gives_the_yule_walker_model():
    lags = np.array([2.0, 1.2, 0.3, -0.4])
    solution = solve(FilterBank.lags(3), toeplitz(lags))
    assert solution.steps == 0
    assert_allclose(-solution.C[0, 2::-1] / solution.C[0, 3], solve_toeplitz(lags[:3], lags[1:]))


@pytest.mark.parametrize("scale", [1e-38, 1e24])
def test_the_scale_of_sigma_only_scales_the_factor(scale):
    planted = Planted(1, True, 2)
    solution = solve(planted.bank, scale * planted.sigma, planted.prior)
    assert distance(solution.C * np.sqrt(scale), planted.C) < 1e-9


@both_fields
def test_every_spectrum_on_the_path_matches_the_data(real):
    planted = Planted(4, real, 2)
    path = solve_path(planted.bank, planted.sigma, planted.prior, step=0.3)
    assert [t for t, _ in path] == pytest.approx([0, 0.3, 0.6, 0.9, 1])
    for t, solution in path:
        flat = moments(planted.bank, [1], [1], solution.C)
        shaped = moments(planted.bank, planted.b, planted.a, solution.C)
        assert distance((1 - t) * flat + t * shaped, planted.sigma) < 1e-8


def test_misuse_raises():
    bank = FilterBank.lags(1)
    for sigma, cause in [
        (np.eye(3), "2 x 2"),
        ([[1, 0.5], [0, 1]], "symmetric"),
        ([[1, 2], [2, 1]], "positive definite"),
        ([[1, 0], [0, 2]], "Range Gamma"),
        ([[1, np.nan], [np.nan, 1]], "finite"),
    ]:
        with pytest.raises(ValueError, match=cause):
            solve(bank, sigma)
    with pytest.raises(ValueError, match="another bank"):
        solve(bank, np.eye(2), start=solve(FilterBank.from_poles([0, 0.5]), np.eye(2)))
    with pytest.raises(TypeError, match="prior must be a Prior"):
        solve(bank, np.eye(2), [1, 0.5])


def test_a_pole_too_near_the_circle_for_float64_is_a_failure_and_not_an_answer():
    bank = FilterBank.lags(3)
    z, G = response(bank, 8)
    sigma = np.eye(4) + 1e13 * (G[1] @ G[1].conj().T).real
    notch = Prior.rational(np.poly([0.99999 * z[1], 0.99999 / z[1]]).real)
    failed = solve(bank, sigma, notch)
    assert (failed.status, failed.residual) == ("failed", np.inf)
    assert np.isnan(failed.C).all()
    assert solve(bank, np.eye(4), Prior.rational([1, 0.5]), start=failed).status == "ok"
    with pytest.raises(ValueError, match="failed"):
        failed.spectrum()


@pytest.mark.skipif(not precision.AVAILABLE, reason="the check needs extended precision")
@pytest.mark.parametrize("seed", range(1000, 1040))
def test_a_sample_of_the_hard_problems(seed):
    result = trial(seed)
    assert not result.wrong
    assert result.converged or result.prior_span > 120
