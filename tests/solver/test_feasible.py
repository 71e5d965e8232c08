import numpy as np
import pytest
from scipy.signal import lfilter

from streamspec import FilterBank, estimate, make_feasible, reference, solve
from streamspec.solver.divergence import nearest_feasible
from streamspec.solver.polar import polar_feasible
from streamspec.solver.projection import Budget
from tests.support import Planted, both_fields, distance, noise, power, random_bank, states, tone


def sample_covariance(bank, seed, real, frames=150):
    y = lfilter([1], [1, -0.8], noise(seed, frames, bank.B.shape[1], real=real), axis=0)
    x = states(bank, y + tone(0.1, 1, frames, 5)[:, None])
    return x.T @ x.conj() / frames


@both_fields
@pytest.mark.parametrize("seed", range(6))
def test_the_dual_iteration_agrees_with_the_plain_one(seed, real):
    bank = random_bank(seed, real, 1 + seed % 2, size=4)
    S = sample_covariance(bank, seed, real)
    fast, converged = nearest_feasible(bank._pair, S, Budget(len(S)))
    assert converged
    assert distance(fast, reference.nearest_feasible(bank, S)) < 1e-7


@both_fields
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("method", [make_feasible, lambda bank, S: polar_feasible(bank._pair, S)])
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
