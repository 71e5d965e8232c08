import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from scipy.linalg import toeplitz

from streamspec import FilterBank, estimate, solve
from tests.support import both_fields, noise, power, tone

FS = 250.0


def coupled(real):
    """Two coloured channels; the second holds a delayed copy of the first."""
    e = noise(0, 200_000, 2, real=real)
    first = signal.lfilter([1], [1, -0.9, 0.6] if real else [1, -0.4 - 0.6j], e[:, 0])
    return np.column_stack([first, np.roll(first, 3) + e[:, 1]])


@both_fields
def test_level_sidedness_and_phase_agree_with_scipy(real):
    y = coupled(real)
    spectrum = estimate(y, FS, bins=256)
    assert spectrum.freqs[0] == pytest.approx(
        (0 if real else -FS / 2) + np.ptp(spectrum.freqs) / 510
    )
    settings = {"fs": FS, "nperseg": 128, "detrend": False, "return_onesided": real}
    for i, j in [(0, 0), (1, 1), (0, 1), (1, 0)]:
        freqs, expected = (v[2:-2] for v in signal.csd(y[:, j], y[:, i], **settings))
        ours = np.interp(freqs, spectrum.freqs, spectrum.csd[:, i, j])
        assert np.abs(ours / expected - 1).mean() < 0.03
        assert np.abs(ours / expected - 1).max() < 0.15
    freqs, density = signal.welch(y, axis=0, **settings)
    assert_allclose(power(spectrum), density.sum(axis=0) * FS / 128, rtol=0.01)


def test_coherence_agrees_with_scipy():
    y = coupled(True)
    spectrum = estimate(y, FS)
    freqs, expected = signal.coherence(y[:, 0], y[:, 1], FS, nperseg=128)
    ours = np.interp(freqs, spectrum.freqs, spectrum.coherence[:, 0, 1])
    assert_allclose(ours[2:-2], expected[2:-2], atol=0.05)
    assert_allclose(spectrum.coherence[:, 0, 0], 1)


def test_a_later_channel_has_a_negative_phase():
    spectrum = estimate(coupled(True), FS)
    delay = np.exp(-2j * np.pi * spectrum.freqs * 3 / FS)
    assert np.abs(np.angle(spectrum.csd[:, 1, 0] / delay)).max() < 0.06


@pytest.mark.parametrize("pole", [0.5, 0.999, 1 - 1e-7])
@pytest.mark.parametrize("bins", [1, 7, 1024])
def test_cell_means_match_a_closed_form(pole, bins):
    spectrum = solve(FilterBank.lags(1), toeplitz([1, pole]), fs=FS).spectrum(bins=bins)
    edges = np.linspace(0, np.pi, bins + 1)
    above = 2 / np.pi * np.arctan2((1 - pole) * np.cos(edges / 2), (1 + pole) * np.sin(edges / 2))
    assert_allclose(spectrum.psd[:, 0] * FS / 2 / bins, -np.diff(above), rtol=1e-4)


@pytest.mark.parametrize("fs", [1e-3, 1.0, 48_000.0])
@pytest.mark.parametrize("bins", [16, 1000])
def test_a_sine_has_its_power_at_any_rate_and_grid(fs, bins):
    y = tone(0.1234 * fs, fs, 2000, 3) + 1e-3 * noise(0, 2000)
    assert power(estimate(y, fs, bins=bins)) == pytest.approx(4.5, rel=0.002)


@pytest.mark.parametrize("band", [None, (-60, -20)])
def test_a_complex_tone_below_zero_shows_below_zero(band):
    y = 2 * np.exp(-2j * np.pi * 40 * np.arange(5000) / FS) + 0.1 * noise(0, 5000, real=False)
    spectrum = estimate(y, FS, band)
    assert spectrum.freqs[spectrum.psd.argmax()] == pytest.approx(-40, abs=0.25)
    assert [(p.frequency, p.power) for p in spectrum.peaks] == [pytest.approx((-40, 4), rel=0.01)]


def test_the_mean_can_be_kept():
    y = 3 + noise(0, 20_000)
    assert power(estimate(y, FS)) == pytest.approx(1, rel=0.03)
    assert power(estimate(y, FS, remove_mean=False)) == pytest.approx(10, rel=0.01)
