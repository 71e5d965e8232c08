"""Short gaps are filled so that the spectrum stays the data's own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from streamspec import estimate
from streamspec.stages import filling, gaps
from tests.signals import filtered
from tests.support import both_fields, noise

FRAMES = 8000
FLOOR = 1e-3  # the white noise's amplitude, 60 dB under the passband


def steep(real=True):
    b, a = signal.butter(6, 0.1)
    return filtered(0, b, a, FRAMES, real=real) + FLOOR * noise(1, FRAMES, 1, real=real)


def holes_of(length, count=80):
    holes = np.zeros(FRAMES, bool)
    for start in np.random.default_rng(2).choice(np.arange(50, FRAMES - 50, 40), count, False):
        holes[start : start + length] = True
    return holes


def floor_of(y):
    freqs, psd = signal.welch(y[:, 0], 1, ("kaiser", 12), 256, return_onesided=False)
    return psd[np.abs(freqs) > 0.25].mean()


@both_fields
@pytest.mark.parametrize("length", [1, 4, gaps.LONGEST_HOLE])
def test_a_steep_spectrum_keeps_its_floor(real, length):
    y, holes = steep(real), holes_of(length)
    whole = filling.without_holes(np.where(holes[:, None], np.nan, y))
    assert np.array_equal(whole[~holes], y[~holes])
    assert floor_of(np.where(holes[:, None], 0, y)) > 100 * FLOOR**2
    # The floor is the mean of 2,000 values or more, and so is known to 3 %.
    assert floor_of(whole) == pytest.approx(FLOOR**2, rel=0.12)


@pytest.mark.parametrize("share", [0.01, 0.1])
def test_an_estimate_keeps_the_floor_when_frames_go_missing_at_random(share):
    y = steep()
    y[np.random.default_rng(3).random(FRAMES) < share] = np.nan
    assert estimate(y, 1.0).band_power(0.25, 0.5)[0] == pytest.approx(FLOOR**2 / 2, rel=0.15)


@both_fields
def test_white_noise_is_filled_with_noise_of_its_own_level_about_its_own_mean(real):
    holes = holes_of(10)
    draws = filling.filled(7 + 3 * noise(0, FRAMES, 1, real=real), holes[:, None])[holes]
    assert abs(draws.mean() - 7) < 4 * 3 / np.sqrt(len(draws))
    assert draws.var() == pytest.approx(9, rel=4 * np.sqrt(2 / len(draws)))


@both_fields
def test_channels_that_are_sums_of_others_stay_so(real):
    sources = np.hstack([steep(real), noise(4, FRAMES, 1, real=real)])
    weights, holes = np.array([2, -0.5 if real else 0.5j]), holes_of(3)
    y = np.column_stack([sources, sources @ weights + 5, np.full(FRAMES, 3.0)])
    y[holes] = np.nan
    whole = filling.without_holes(y)
    assert_allclose(whole[:, 2], whole[:, :2] @ weights + 5, atol=1e-9)
    assert_allclose(whole[:, 3], 3)
    assert estimate(y - np.nanmean(y, axis=0), 1.0).health.rank == 2


def test_channels_that_share_a_source_keep_their_coherence():
    y = noise(0, FRAMES, 1) + 0.1 * noise(1, FRAMES, 2)
    y[np.random.default_rng(3).random(FRAMES) < 0.1] = np.nan
    assert estimate(y, 1.0).coherence[:, 0, 1].mean() == pytest.approx(1 / 1.01**2, abs=0.005)
