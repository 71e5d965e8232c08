import numpy as np
import pytest
from scipy.signal import lfilter

from streamspec import FilterBank, estimate, make_feasible, reference, solve
from streamspec.numerics.linalg import adjoint
from streamspec.solver import projection
from streamspec.solver.feasible import feasible
from streamspec.solver.polar import Polar
from tests.support import Planted, both_fields, distance, noise, power, random_bank, states, tone


def sample_covariance(bank, seed, real, frames=150):
    y = lfilter([1], [1, -0.8], noise(seed, frames, bank.B.shape[1], real=real), axis=0)
    x = states(bank, y + tone(0.1, 1, frames, 5)[:, None])
    return x.T @ x.conj() / frames


def cost(S, sigma):
    return np.linalg.slogdet(sigma)[1] + np.trace(np.linalg.solve(sigma, S)).real


def nearest_in_range(bank, whiten, Y):
    """By least squares on the paper's basis of Range Gamma, whitened."""
    basis = whiten @ reference.range_basis(bank, real=not np.iscomplexobj(Y)) @ adjoint(whiten)
    columns = basis.astype(complex).reshape(len(basis), -1).view(float).T
    weights = np.linalg.lstsq(columns, Y.astype(complex).ravel().view(float))[0]
    return np.tensordot(weights, basis, 1)


@both_fields
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("size", [4, 5])
def test_the_projection_agrees_with_least_squares(size, seed, real, monkeypatch):
    monkeypatch.setattr(projection, "_SHARE", 1e-9)
    monkeypatch.setattr(projection, "_LITTLE", 1e-12)
    bank = random_bank(seed, real, 1 + seed % 2, size=size)
    model = Polar(bank._pair, make_feasible(bank, sample_covariance(bank, seed, real)))
    Y = noise(seed, len(bank.A), len(bank.A), real=real)
    Y = Y + adjoint(Y)
    expected = nearest_in_range(bank, model.whitener.inverse(), Y)
    assert distance(projection.projected(model.loop, model.K, Y), expected) < 1e-4


@both_fields
@pytest.mark.parametrize("seed", range(6))
def test_the_fit_is_at_the_top_of_the_likelihood(seed, real):
    bank = random_bank(seed, real, 1 + seed % 2, size=4)
    S = sample_covariance(bank, seed, real)
    sigma = make_feasible(bank, S)
    whiten = np.linalg.inv(np.linalg.cholesky(sigma))
    misfit = whiten @ (S - sigma) @ adjoint(whiten)
    assert np.linalg.norm(nearest_in_range(bank, whiten, misfit), 2) < 0.01
    assert cost(S, sigma) < cost(S, reference.nearest_feasible(bank, S)) + 1e-4


@both_fields
def test_identical_independent_channels_stay_so(real):
    one = sample_covariance(FilterBank.lags(5), 0, real)
    sigma = make_feasible(FilterBank.lags(5, 3), np.kron(one, np.eye(3)))
    assert distance(sigma, np.kron(make_feasible(FilterBank.lags(5), one), np.eye(3))) < 0.01


def test_the_order_of_the_channels_does_not_matter():
    bank, order = FilterBank.lags(5, 3), (np.arange(0, 18, 3)[:, None] + [2, 0, 1]).ravel()
    S = sample_covariance(bank, 0, True)
    moved = make_feasible(bank, S[np.ix_(order, order)])
    assert distance(moved, make_feasible(bank, S)[np.ix_(order, order)]) < 1e-9


def test_the_fit_is_skipped_only_where_it_is_lost_in_sampling_error():
    bank, frames = FilterBank.lags(7, 2), 5000
    for amplitude, skipped in (0, True), (1000, False):
        y = noise(0, frames, 2) + tone(0.1234, 1, frames, amplitude)[:, None]
        x = states(bank, y)[8:]
        S = x.T @ x / len(x)
        sigma = feasible(bank._pair, S, frames)
        assert np.array_equal(sigma, Polar(bank._pair, S).covariance()) == skipped
        assert frames * (cost(S, sigma) - cost(S, make_feasible(bank, S))) < 1


@both_fields
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "method", [make_feasible, lambda bank, S: Polar(bank._pair, S).covariance()]
)
def test_the_result_is_feasible(method, seed, real):
    bank = random_bank(seed, real, 1 + seed % 2, size=4)
    S = sample_covariance(bank, seed, real, frames=40)
    sigma = method(bank, S)
    assert distance(reference.project(bank, S), S) > 1e-4
    assert distance(reference.project(bank, sigma), sigma) < 1e-11
    assert np.linalg.eigvalsh(sigma).min() > 0
    assert solve(bank, sigma).status == "ok"


@both_fields
@pytest.mark.parametrize("seed", range(3))
def test_a_feasible_covariance_is_left_alone(seed, real):
    planted = Planted(seed, real, 2)
    assert distance(make_feasible(planted.bank, planted.sigma), planted.sigma) < 1e-11


@pytest.mark.parametrize("frames", [300, 4000])
@pytest.mark.parametrize("decibels", [50, 80, 100])
def test_strong_tones_keep_their_power(decibels, frames):
    y = tone(0.45, 2 * np.pi, frames, 3) + tone(0.47, 2 * np.pi, frames, 2, phase=2)
    spectrum = estimate(y + 10 ** (-decibels / 20) * noise(0, frames), 2 * np.pi)
    assert [peak.power for peak in spectrum.peaks] == pytest.approx([4.5, 2], rel=0.01)
    assert power(spectrum) == pytest.approx(6.5, rel=0.01)


def test_a_tone_keeps_its_power_in_a_bank_placed_on_it():
    bank = FilterBank.from_poles([0, 0, *(0.95 * np.exp([0.45j, -0.45j, 0.5j, -0.5j]))])
    spectrum = estimate(tone(0.47, 2 * np.pi, 3000, 100) + noise(0, 3000), 2 * np.pi, bank=bank)
    assert [peak.power for peak in spectrum.peaks] == pytest.approx([5000], rel=0.01)


@pytest.mark.parametrize("envelope", [np.linspace(1, 2, 20_000), np.geomspace(1, 0.05, 20_000)])
def test_a_tone_that_swells_or_rings_down_keeps_most_of_its_power(envelope):
    y = envelope * tone(0.07, 1, 20_000) + 1e-4 * noise(0, 20_000)
    assert power(estimate(y, 1.0)) == pytest.approx(y.var(), rel=0.1)
