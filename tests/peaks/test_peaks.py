import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from streamspec import Estimator, FilterBank, Prior, estimate, solve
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


def strongest_of_each(lines):
    noisy = (line + 0.1 * noise(seed + 99, 4000) for seed, line in enumerate(lines))
    return [max(estimate(y, FS, bins=1).peaks, key=lambda peak: peak.power) for y in noisy]


def scatter(peaks, field, truth):
    """In its own standard errors, of which the median of a normal deviation is 0.674."""
    errors = [(getattr(p, field) - truth) / getattr(p, f"{field}_error") for p in peaks]
    return np.median(np.abs(errors)) / 0.674


def test_a_modes_standard_errors_match_the_scatter():
    modes = (lfilter([1], resonator(11.0, 0.02), noise(seed, 4000)) for seed in range(40))
    peaks = strongest_of_each(mode / mode.std() for mode in modes)
    assert 0.5 < scatter(peaks, "frequency", 11) < 1.5
    assert 0.5 < scatter(peaks, "damping", 0.02) < 1.5


def test_a_tones_standard_errors_are_the_least_that_can_be():
    """Its damping hardly scatters, so that error is held to the Cramér-Rao bound instead."""
    peaks = strongest_of_each(tone(11, FS, 4000, phase=seed) for seed in range(40))
    assert 0.5 < scatter(peaks, "frequency", 11) < 1.5
    bound = np.sqrt(24 * 0.1**2 / 4000**3) * FS / (2 * np.pi) / 11
    assert_allclose([peak.damping_error for peak in peaks], bound, rtol=0.3)
    assert all(0 <= peak.damping < peak.damping_error for peak in peaks)


def test_a_peak_keeps_its_identity_as_it_drifts_and_as_others_come_and_go():
    t = np.arange(6000) / FS
    y = np.sin(2 * np.pi * (20 * t + 0.002 * t**2)) + 0.3 * noise(0, 6000)
    y += tone(8, FS, 6000) * (t < 20) + tone(35, FS, 6000) * (t > 40)
    ids = {8: set(), 20: set(), 35: set()}
    for spectrum in Estimator(FS, 1, memory=3.0, interval=2.0).push(y):
        for peak in spectrum.peaks:
            ids[round(peak.frequency)].add(peak.id)
    assert ids == {8: {0}, 20: {1}, 35: {2}}


def test_the_tides():
    """dankelley/oce; Foreman 1977."""
    lines = recording("classic/tide_tuktoyaktuk_1975.dat").read_text().splitlines()
    spectrum = estimate([float(line.split()[-1].replace("NA", "nan")) for line in lines], 1.0)
    M2, S2 = (min(spectrum.peaks, key=lambda p: abs(p.frequency - f)) for f in (0.0805, 0.0833))
    assert_allclose([M2.frequency, S2.frequency], [0.0805114, 0.0833333], atol=2e-4)
    assert 10 * np.log10(M2.power / S2.power) == pytest.approx(7, abs=1.5)


@pytest.mark.parametrize("seed", range(5))
def test_loud_tones_that_drift_a_little_stay_apart(seed):
    random, t = np.random.default_rng(seed), np.arange(4000) / 4000
    phases = 2 * np.pi * np.outer(t, [600, 602.5]) + np.outer(t**2, random.uniform(-1, 1, 2))
    spectrum = estimate(
        1000 * np.cos(phases + random.uniform(0, 7, 2)).sum(axis=1) + noise(seed, 4000), 4000
    )
    loud = [peak.frequency for peak in spectrum.peaks if peak.power > 1000]
    assert_allclose(loud, [600, 602.5], atol=0.2)


def test_a_loud_tone_in_a_record_of_many_segments_lends_no_power_to_a_hump(monkeypatch):
    monkeypatch.setattr("streamspec.model.settings._KEPT_OF_A_RECORD", 2**16)
    y = 100 * np.sin(np.arange(307_554) * (0.3 + 2 / 7))[:, None] + noise(2, 307_554, 2)
    assert [peak.power for peak in estimate(y, 1.0).peaks] == [pytest.approx(1e4, rel=0.01)]
