import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from streamspec import FilterBank, Prior, estimate, solve
from tests.support import STEEL_MODES, frequencies, noise, recording, tone

FS = 100.0


def resonator(hertz, damping):
    pole = np.exp(2 * np.pi * hertz / FS * (1j - damping / np.sqrt(1 - damping**2)))
    return np.poly([pole, pole.conjugate()]).real


@pytest.mark.parametrize("band", [None, (5, 12)])
@pytest.mark.parametrize("damping", [0.005, 0.05])
def test_frequency_damping_and_power_of_a_mode(damping, band):
    y = lfilter([1], resonator(8.0, damping), noise(0, 400_000))
    (peak,) = estimate(y, FS, band).peaks
    assert peak.frequency == pytest.approx(8.0, rel=damping / 5)
    assert peak.damping == pytest.approx(damping, rel=0.15)
    assert peak.power == pytest.approx(y.var(), rel=0.15)


def test_close_modes_have_their_own_shapes():
    shapes = np.array([[0.8, 0.6, 0.0], [-0.48, 0.64, 0.6]])
    modal = [lfilter([1], resonator(f, 0.004), noise(k, 60_000)) for k, f in enumerate((8.0, 8.2))]
    spectrum = estimate(np.transpose(modal) @ shapes + 0.3 * noise(5, 60_000, 3), FS)
    assert_allclose(frequencies(spectrum), [8.0, 8.2], atol=0.01)
    assert_allclose([peak.shape for peak in spectrum.peaks], shapes, atol=0.03)


def test_a_shape_has_the_phase_and_units_of_each_channel():
    y = np.column_stack([tone(9, FS, 4000, 4), tone(9, FS, 4000, 3, phase=0.4 - 1)])
    (peak,) = estimate(y + 0.01 * noise(0, 4000, 2), FS).peaks
    assert_allclose(peak.shape, [0.8, 0.6 * np.exp(-1j)], atol=1e-3)
    assert peak.power == pytest.approx(12.5, rel=0.002)


def test_a_resonance_that_comes_from_the_prior_is_a_peak():
    prior = Prior.rational([1], resonator(20.0, 0.01))
    (peak,) = solve(FilterBank.lags(0), [[2.0]], prior, fs=FS).spectrum().peaks
    assert (peak.frequency, peak.damping, peak.power) == pytest.approx((20, 0.01, 2), rel=1e-3)


@pytest.mark.parametrize("channels", [1, 4])
def test_coloured_noise_seldom_has_a_peak(channels):
    records = (lfilter([1, 0.5], [1, -0.8], noise(s, 1000, channels), axis=0) for s in range(30))
    assert sum(bool(estimate(y, FS).peaks) for y in records) <= 1


def test_the_steel_frame_has_its_published_modes_and_no_others():
    y = np.load(recording("structural/steel_frame_setup1.npy"))[:, :5]
    spectrum = estimate(y, 256.0, band=(0.5, 15))
    assert_allclose(frequencies(spectrum), STEEL_MODES, rtol=0.01)
    assert all(0.0015 < peak.damping < 0.003 for peak in spectrum.peaks if peak.frequency > 6)
