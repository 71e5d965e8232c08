"""What is read from a spectrum: powers, gains, partial coherence and causality."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import freqz, lfilter

from streamspec import Prior, estimate
from tests.support import both_fields, noise, tone

FS = 100.0


def delayed(x, gain):
    return lfilter([0, gain], [1], x)


def chain(real=True):
    """Channel 0 drives 1, which drives 2."""
    e = noise(0, 100_000, 3, real=real)
    middle = delayed(e[:, 0], 0.8) + e[:, 1]
    return np.column_stack([e[:, 0], middle, delayed(middle, 0.5) + e[:, 2]])


def test_band_power_and_rms():
    spectrum = estimate(tone(10, FS, 50_000, 2) + noise(0, 50_000), FS, bins=7)
    assert spectrum.band_power() == pytest.approx(3, rel=0.02)
    assert spectrum.band_power(22, 32) == pytest.approx(0.2, rel=0.03)
    assert spectrum.rms(high=25) == pytest.approx(np.sqrt(2.5), rel=0.01)
    with pytest.raises(ValueError, match="not inside the band"):
        estimate(noise(0, 999), FS, (5, 20)).band_power(2, 10)


def test_the_transfer_function_of_a_known_filter():
    x, b, a = noise(0, 100_000), [0, 1, 0.5], [1, -0.6]
    spectrum = estimate(np.column_stack([x, lfilter(b, a, x) + 0.3 * noise(1, 100_000)]), FS)
    expected = freqz(b, a, spectrum.freqs, fs=FS)[1]
    assert_allclose(spectrum.transfer(0, 1), expected, atol=0.03)
    assert_allclose(np.exp(1j * spectrum.phase[:, 1, 0]), expected / np.abs(expected), atol=0.06)


def test_partial_coherence_removes_an_indirect_link():
    spectrum = estimate(np.column_stack([chain(), np.zeros(100_000)]), FS)
    assert spectrum.coherence[:, 0, 2].min() > 0.08
    assert spectrum.partial_coherence[:, 0, 2].max() < 0.002
    assert_allclose(spectrum.partial_coherence[:, 0, 1], 0.64 / (1.64 * 1.25), atol=0.02)
    assert not spectrum.partial_coherence[:, 3].any()


@both_fields
@pytest.mark.parametrize("prior", [None, Prior.rational([1], [1, -0.2])])
def test_causality_matches_theory_on_a_chain(prior, real):
    spectrum = estimate(chain(real) * [1, 1e6, 1e-3], FS, prior=prior)
    for measured, expected in [
        (spectrum.granger(0, 1), np.log(1.64)),
        (spectrum.granger(1, 0), 0),
        (spectrum.granger(0, 2), np.log(1.41 / 1.25)),
        (spectrum.granger(0, 2, conditional=True), 0),
        (spectrum.granger(1, 2, conditional=True), np.log(1.25)),
    ]:
        assert_allclose(measured, expected, atol=0.05)


def test_causality_follows_the_sources_spectrum():
    source = lfilter([1], [1, -0.9, 0.5], noise(0, 200_000))
    spectrum = estimate(np.column_stack([source, delayed(source, 0.5) + noise(1, 200_000)]), FS)
    driven = np.abs(freqz([0.5], [1, -0.9, 0.5], spectrum.freqs, fs=FS)[1]) ** 2
    assert_allclose(spectrum.granger(0, 1), np.log1p(driven), atol=0.04)


def test_channels_are_checked():
    spectrum = estimate(noise(0, 999)[:, None] * [1, 2], FS)
    assert np.isnan(spectrum.partial_coherence).all()
    for source, target, cause in [(0, 0, "differ"), (0, 2, "from 0 to 1"), (0, 1, "independent")]:
        with pytest.raises(ValueError, match=cause):
            spectrum.granger(source, target)
