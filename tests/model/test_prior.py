import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import freqz

from streamspec import FilterBank, Prior, estimate, solve
from streamspec.model.decimation import zoomed
from tests.support import noise, power


def shape_of(prior, fs=100.0):
    """With one state only the variance is matched, so the spectrum is the prior itself."""
    spectrum = solve(FilterBank.lags(0), [[1.0]], prior, fs=fs).spectrum(bins=2048)
    return spectrum.freqs, spectrum.psd[:, 0] / spectrum.psd.mean()


@pytest.mark.parametrize(
    ("b", "a"),
    [
        ([1, -1, 0.89], [1]),
        ([2], [3, -2.4]),
        ([1, 0.5], [1, -1.6, 0.64]),  # a double pole
        ([0, 1, 3], [1, -2]),  # a delay, and roots outside the circle
        ([1, 0.5j], [1, 0.3 - 0.6j]),
    ],
)
def test_a_rational_prior_is_lfilters_response(b, a):
    freqs, shape = shape_of(Prior.rational(b, a))
    expected = np.abs(freqz(b, a, freqs, fs=100.0)[1]) ** 2
    assert_allclose(shape, expected / expected.mean(), rtol=1e-3)


def test_a_function_and_a_table_are_followed():
    def curve(hertz):
        return 1 + 20 * np.exp(-(((hertz - 20) / 4) ** 2))

    knots = np.linspace(0, 50, 400)
    for prior in (Prior.function(curve), Prior.table(knots, curve(knots))):
        freqs, shape = shape_of(prior)
        assert_allclose(shape, curve(freqs) / curve(freqs).mean(), rtol=0.02)


@pytest.mark.parametrize("band", [(5, 40), (200, 230)])
def test_a_prior_keeps_its_place_in_hertz_under_zoom(band):
    pole = 0.99 * np.exp(2j * np.pi * (band[0] + 11) / 1000)
    a = np.poly([pole, pole.conjugate()]).real

    def curve(hertz):
        return np.abs(freqz(1, a, hertz, fs=1000.0)[1]) ** 2

    axis, hertz = zoomed(1000.0, band, True, np.inf), np.linspace(*band, 50)[1:-1]
    for prior in (Prior.rational([1], a), Prior.function(curve)):
        seen = prior._on(axis).at(np.exp(1j * axis.angle(hertz))).real
        assert_allclose(seen, curve(hertz), rtol=0.02)
        spectrum = estimate(noise(0, 20_000), 1000.0, band, prior=prior)
        assert power(spectrum) == pytest.approx((band[1] - band[0]) / 500, rel=0.15)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Prior.rational([1, -1]), "unit circle"),
        (lambda: Prior.rational([1], [1, -2, 1]), "unit circle"),
        (lambda: Prior.rational([0, 0]), "not all zero"),
        (lambda: Prior.table([1, 2], [1, 0]), "positive"),
        (lambda: Prior.table([2, 1], [1, 1]), "ascending"),
        (lambda: Prior.table([1, 2], [1]), "2 freqs but 1 values"),
        (lambda: shape_of(Prior.function(lambda f: 10 - f)), "positive"),
        (lambda: estimate(noise(0, 99), 1.0, prior=Prior.rational([1, 0.5j])), "samples are real"),
    ],
)
def test_a_bad_prior_is_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
