"""Units, calibration, and the RMS of an integrated band."""

import numpy as np
import pytest
from scipy import constants, signal

from streamspec import estimate
from streamspec.base.calibration import Calibration
from streamspec.base.units import conversion
from streamspec.spectrum.rms import flat_density, integrated_rms
from tests.support import noise, recording, tone


@pytest.mark.parametrize(
    ("source", "target", "factor", "integrations"),
    [
        ("g", "mm/s", constants.g * 1e3, 1),
        ("g", "\N{MICRO SIGN}m", constants.g * 1e6, 2),
        ("G", "micrometres", constants.g * 1e6, 2),
        ("mg", "m/s²", constants.g / 1e3, 0),
        ("m/s^2", "in/s", 1 / constants.inch, 1),
        ("m s-2", "ips", 1 / constants.inch, 1),
        ("m/s/s", "mil", 1 / constants.mil, 2),
        ("gal", "cm/sec", 1, 1),
        ("nm/s", "ug", 1e-3 / constants.g, -1),
        ("deg/s", "mrad", constants.degree * 1e3, 1),
        ("psi", "kPa", constants.psi / 1e3, 0),
        ("uV", "mV", 1e-3, 0),
        ("counts/s", "counts", 1, 1),
        ("", "", 1, 0),
    ],
)
def test_conversions_agree_with_scipys_constants(source, target, factor, integrations):
    change = conversion(source, target)
    assert (change.factor, change.integrations) == (pytest.approx(factor), integrations)


@pytest.mark.parametrize(("source", "target"), [("V", "mm/s"), ("g", "mm/min"), ("counts", "g")])
def test_other_quantities_do_not_convert(source, target):
    with pytest.raises(ValueError, match="cannot be converted"):
        conversion(source, target)


def test_a_calibration_labels_and_scales_its_channels():
    given = Calibration(("a", "b", "c"), ("g",), (2.0, 1.0, -3.0)).of([2, 0])
    assert given.labelled(["x", "y"], ["V", "V"]) == (["c", "a"], ["g", "g"])
    assert given.scaled(np.array([[30_000, 1]], np.int16)).tolist() == [[-90_000, 2]]
    assert Calibration(scale=(5.0, -1.0)).labelled("xy", "VV") == (["x", "y"], ["", "V"])
    with pytest.raises(ValueError, match="--scale has 3 for 2 channels"):
        Calibration(("a", "b"), scale=(1.0, 2.0, 3.0))
    with pytest.raises(ValueError, match="'a' more than once"):
        Calibration(("a", "a"))


@pytest.mark.parametrize("times", [-1, 0, 1, 2])
def test_tones_are_weighed_at_their_own_frequencies_however_coarse_the_cells(times):
    """The first cell reaches to 62 Hz, and holds a loud tone under the band too."""
    tones = {4.0: 3.0, 12.3: 1.0, 49.1: 2.0, 700.0: 5.0}
    y = sum(tone(f, 4000, 40_000, a) for f, a in tones.items()) + 0.01 * noise(0, 40_000)
    inside = [a**2 / 2 * (2 * np.pi * f) ** (-2 * times) for f, a in tones.items() if f > 10]
    found = integrated_rms(estimate(y, 4000.0, bins=32), (10, 1000), times)
    assert found == pytest.approx([np.sqrt(sum(inside))], rel=0.006)


@pytest.mark.parametrize("band", [(10, 400), (-300, -20)])
def test_white_noise_has_the_flat_density_that_its_rms_implies(band):
    spectrum = estimate(noise(1, 200_000, real=band[0] > 0), 1000.0)
    (rms,) = integrated_rms(spectrum, band, 1)
    assert flat_density(rms, band, 1) == pytest.approx((1 + (band[0] > 0)) / 1000, rel=0.05)
    with pytest.raises(ValueError, match="no bound at 0 Hz"):
        integrated_rms(spectrum, (0, 100), 1)


@pytest.mark.parametrize("times", [1, 2])
def test_a_real_gearbox_reads_as_its_integrated_welch_estimate(times):
    y = np.load(recording("machine/gearbox_healthy_load50.npy"))[:40_000, :2].astype(float)
    freqs, psd = signal.welch(y, 1e4, nperseg=8192, noverlap=6144, axis=0)
    inside = (freqs >= 20) & (freqs <= 1000)
    truth = np.sqrt((2 * np.pi * freqs[inside]) ** (-2 * times) @ psd[inside] * freqs[1])
    assert integrated_rms(estimate(y, 1e4), (20, 1000), times) == pytest.approx(truth, rel=0.06)
