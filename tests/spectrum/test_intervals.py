"""Intervals against densities and coherence that are known in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec import Estimator, FilterBank, estimate, solve
from streamspec.spectrum.intervals import relative_variances
from tests.signals import filter_density, filtered
from tests.support import either_way, noise, tone

A = [1, -1.2, 0.8]


@either_way
@pytest.mark.parametrize("options", [{}, {"bank": FilterBank.lags(12, 2)}], ids=["auto", "bank"])
@pytest.mark.parametrize("lost", [0, 0.03])
def test_they_cover_the_truth_about_as_often_as_they_say(lost, options, analyse):
    shared, covered = filter_density([1], A, 64), []
    for seed in range(16):
        y = filtered(seed, [1], A, 4000) + 2 * noise(100 + seed, 4000, 2)
        y[np.random.default_rng(seed).random(4000) < lost] = np.nan
        spectrum, coherence = analyse(y, 1.0, bins=64, **options), (shared / (shared + 8)) ** 2
        low, high = spectrum.psd_interval()
        least, most = (end[:, 0, 1] for end in spectrum.coherence_interval())
        inside = (low[:, 0] < shared + 8) & (shared + 8 < high[:, 0])
        covered.append([inside.mean(), np.mean((least <= coherence) & (coherence <= most))])
    assert_allclose(np.mean(covered, axis=0), 0.945, atol=0.05)


def test_the_variance_is_the_sum_of_the_poles_poisson_kernels():
    angles, roots = np.pi * (np.arange(512) + 0.5) / 512, np.roots(A)
    kernels = np.sum((1 - abs(roots) ** 2) / np.abs(np.exp(1j * angles)[:, None] - roots) ** 2, 1)
    ours = relative_variances(filter_density([1], A, 512)[:, None], 2, 1.0, real=True)[:, 0]
    near = np.abs(angles - np.angle(roots[0])) < 0.15
    assert_allclose(ours[near] / 1.4, kernels[near] + 0.5, rtol=0.01)


def test_a_tones_cell_is_surer_than_the_noise_and_a_higher_level_is_wider():
    spectrum = estimate(tone(0.1, 1, 2000, 10) + noise(0, 2000), 1.0)
    (low, high), (lower, higher) = spectrum.psd_interval(), spectrum.psd_interval(0.999)
    assert np.all((lower < low) & (low < spectrum.psd) & (spectrum.psd < high) & (high < higher))
    k = spectrum.psd.argmax()
    assert high[k] / low[k] == pytest.approx(1 + 2 * 1.96 * 2 / np.sqrt(50 * 2000), rel=0.005)


def test_without_data_they_are_unknown_and_for_silence_they_are_zero():
    assert np.isnan(solve(FilterBank.lags(1), np.eye(2)).spectrum().psd_interval()).all()
    assert not np.any(Estimator(100.0, 2).push(np.ones((100, 2)))[0].psd_interval())


@pytest.mark.parametrize("level", [0, 1, 95])
def test_a_level_is_a_probability(level):
    with pytest.raises(ValueError, match="level must be"):
        estimate(noise(0, 100), 1.0).psd_interval(level)
