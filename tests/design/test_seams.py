"""The band is cut at its halves, quarters and so on. Nothing may depend on where those lie.

One feature is moved across the cuts with the same envelope and noise, among more modes than the
whole band's bank can hold.
"""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec import estimate
from tests.signals import cell_means, decibels, frequency_bound, mode, mode_density, welch_means
from tests.support import noise, tone

FRAMES, CHANNELS, BINS, WIDTH = 2**14, 8, 2048, 1.2e-3
OTHERS = 0.011 + 0.0208 * np.array([0, 1, 2, 3, 4, 7, 8, 9, 10, 13, 14, 15, 16, 19, 20, 21, 22, 23])
SHAPES = 0.3 * noise(0, len(OTHERS), CHANNELS)
SHAPE = 0.3 * np.array([1, -1, 0.8, 0.6, -0.7, 1, 0.5, -0.9])
CUTS, AWAY = [1 / 8, 1 / 4, 3 / 8], [0.1197, 0.2561, 0.3813]
PLACES = [*CUTS, *(1 / 4 + WIDTH * side for side in (-0.5, 2))]
REACH = round(5 * WIDTH * 2 * BINS)  # cells
VALUES = 2 * np.pi * WIDTH * FRAMES  # the independent ones that a mode has


@cache
def background():
    modes = np.transpose([mode(10 + k, f, WIDTH, FRAMES) for k, f in enumerate(OTHERS)])
    return modes @ SHAPES + noise(1, FRAMES, CHANNELS)


def truth_with(frequency):
    shapes = np.vstack([SHAPES, SHAPE])
    densities = cell_means(
        lambda f: np.transpose([mode_density(at, WIDTH, f) for at in [*OTHERS, frequency]]), BINS, 2
    )
    return np.einsum("fk,ki,kj->fij", densities, shapes, shapes) + 2 * np.eye(CHANNELS)


def around(frequency):
    return slice(round(frequency * 2 * BINS) - REACH, round(frequency * 2 * BINS) + REACH)


@cache
def with_a_mode(frequency):
    """The density's ratio to the truth near the mode, its coherence's error, and its peaks."""
    y = background() + np.outer(mode(2, frequency, WIDTH, FRAMES), SHAPE)
    spectrum, truth = estimate(y, 1.0, bins=BINS), truth_with(frequency)[around(frequency)]
    assert spectrum.health.states > 128 + CHANNELS, "the band was not cut"
    psd = truth.diagonal(axis1=1, axis2=2)
    errors = spectrum.coherence[around(frequency)] - truth**2 / psd[:, :, None] / psd[:, None, :]
    peaks = [peak for peak in spectrum.peaks if abs(peak.frequency - frequency) < 8 * WIDTH]
    return spectrum.psd[around(frequency)] / psd, np.sqrt(np.mean(errors**2)), peaks


@pytest.mark.parametrize("frequency", PLACES)
def test_a_mode_at_a_cut_has_the_density_and_coherence_that_it_has_elsewhere(frequency):
    ratios, coherence, _ = with_a_mode(frequency)
    away = [with_a_mode(f) for f in AWAY]
    # An error that is the mean of about ten squares scatters by a quarter.
    assert decibels(ratios, 1) < 1.5 * np.mean([decibels(other[0], 1) for other in away])
    assert coherence < 1.5 * np.mean([other[1] for other in away])


@pytest.mark.parametrize("frequency", PLACES + AWAY)
def test_a_mode_is_the_same_peak_wherever_it_lies(frequency):
    (peak,), (other,) = with_a_mode(frequency)[2], with_a_mode(AWAY[0])[2]
    error = 1 / np.sqrt(VALUES)  # relative, in the width and power of a mode with no noise
    assert peak.frequency == pytest.approx(frequency, abs=4 * error * WIDTH)
    assert peak.damping * frequency == pytest.approx(other.damping * AWAY[0], rel=3 * error)
    assert peak.power == pytest.approx(other.power, rel=2 * error)
    assert abs(peak.shape @ SHAPE) > 0.98 * np.linalg.norm(SHAPE)


def test_the_density_steps_no_more_at_a_cut_than_beside_it():
    squares = []
    for frequency in PLACES:
        cut = round(round(8 * frequency) / 8 * 2 * BINS) - around(frequency).start
        squares.append(np.diff(np.log(with_a_mode(frequency)[0][cut - 5 : cut + 5]), axis=0) ** 2)
    steps = np.sqrt(np.mean(squares, axis=(0, 2)))
    # The root mean square of five steps scatters by a third.
    assert steps[4] < 2 * np.delete(steps, 4).mean()


def test_the_density_around_a_mode_is_no_worse_than_welchs_at_its_best():
    y = background() + np.outer(mode(2, 1 / 4, WIDTH, FRAMES), SHAPE)
    truth = truth_with(1 / 4).diagonal(axis1=1, axis2=2)[around(1 / 4)]
    welch = min(decibels(means[around(1 / 4)], truth) for means in welch_means(y, BINS))
    # An error that is the mean of about ten squares scatters by a quarter.
    assert decibels(with_a_mode(1 / 4)[0], 1) < 1.5 * welch


@pytest.mark.parametrize("frequency", [1 / 4, 1 / 8 - 0.5 / FRAMES, 3 / 8 + 2 / FRAMES])
def test_a_line_at_a_cut_is_one_peak_with_all_its_power(frequency):
    spectrum = estimate(background() + np.outer(tone(frequency, 1, FRAMES, 3), SHAPE), 1.0)
    (peak,) = [peak for peak in spectrum.peaks if abs(peak.frequency - frequency) < 8 * WIDTH]
    bound = frequency_bound(3 * SHAPE, FRAMES)
    assert peak.frequency == pytest.approx(frequency, abs=5 * bound)
    assert peak.power == pytest.approx(4.5 * SHAPE @ SHAPE, rel=0.03)
    inside = spectrum.band_power(frequency - WIDTH, frequency + WIDTH)
    assert_allclose(inside, 4.5 * SHAPE**2 + 4 * WIDTH, rtol=0.1)
    assert spectrum.coherence[spectrum.psd[:, 0].argmax(), 0, 1] > 0.98
