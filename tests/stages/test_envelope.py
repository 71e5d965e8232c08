import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

from streamspec import Estimator, estimate
from tests.support import both_fields, frequencies, noise, recording, tone

FS, FRAMES = 8000.0, 32_000


def modulated(hertz, carrier, real=True):
    wave = np.exp(2j * np.pi * carrier * np.arange(FRAMES) / FS)
    return (1 + tone(hertz, FS, FRAMES, 0.4)) * (wave.real if real else wave)


@both_fields
def test_the_modulation_is_found_with_its_power(real):
    y = modulated(37, 2000, real) + 0.05 * noise(0, FRAMES) + real * tone(25, FS, FRAMES, 50)
    (peak,) = estimate(y, FS, (10, 60), envelope=True).peaks
    assert (peak.frequency, peak.power) == pytest.approx((37, 0.08), rel=0.02)


def test_the_carrier_can_be_chosen_in_a_stream():
    y = modulated(37, 1000) + modulated(52, 3000) + 0.05 * noise(0, FRAMES)
    (spectrum,) = Estimator(FS, 1, (10, 60), 2.0, 4.0, envelope=(2500, 3500)).push(y)
    assert_allclose(frequencies(spectrum), [52], atol=0.02)


@pytest.mark.parametrize(("band", "cause"), [((0, 100), "above 0"), ((10, 5000), "Nyquist")])
def test_a_bad_carrier_band_is_refused(band, cause):
    with pytest.raises(ValueError, match=cause):
        estimate(noise(0, 1000), FS, envelope=band)


def test_the_outer_race_fault():
    """mathworks/RollingElementBearingFaultDiagnosis-Data; E. Bechhoefer, MFPT."""
    record = loadmat(recording("machine/mfpt_outer_race.mat"), simplify_cells=True)["bearing"]
    peaks = estimate(record["gs"], float(record["sr"]), (10, 200), envelope=True).peaks
    assert max(peaks, key=lambda peak: peak.power).frequency == pytest.approx(80.5, abs=0.1)
