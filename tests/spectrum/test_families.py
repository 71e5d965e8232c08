import numpy as np
import pytest
from scipy import io

from streamspec import Peak, estimate
from streamspec.spectrum.families import families_of
from tests.support import noise, recording, tone

BAND = (0.0, 1000.0)


def peaks_at(hertz, powers=None):
    powers = 1 / (1 + np.arange(len(hertz))) if powers is None else powers
    return [
        Peak(f, 0.0, power, np.ones(1), 0.002, 1e-6, kind="tone")
        for f, power in zip(hertz, powers, strict=True)
    ]


def summary(families):
    return [(f.kind, round(f.spacing, 1), round(f.carrier, 1), len(f.peaks)) for f in families]


@pytest.mark.parametrize("orders", [(1, 2, 3, 4), (1, 3, 5, 7, 9), (2, 3, 4, 5), range(17, 26)])
def test_harmonics_with_some_absent(orders):
    peaks = peaks_at([23.7 * k for k in orders] + [333.3, 801.9])
    assert summary(families_of(peaks, BAND)) == [("harmonics", 23.7, 0, len(orders))]


def test_sidebands_of_a_carrier_that_is_a_harmonic_too():
    hertz = [161.7, 323.4, 485.1, *(161.7 + 29.9 * np.array([-1, 1, -2, 2]))]
    expected = [("harmonics", 161.7, 0, 3), ("sidebands", 29.9, 161.7, 5)]
    assert summary(families_of(peaks_at(hertz), BAND)) == expected


def test_sidebands_on_either_side_of_zero_hertz():
    found = families_of(peaks_at([-3.1, -13.1, 6.9, -23.1, 16.9]), (-500.0, 500.0))
    assert summary(found) == [("sidebands", 10, -3.1, 5)]


@pytest.mark.parametrize("count", [5, 40])
def test_unrelated_peaks_seldom_make_one(count):
    hertz = np.random.default_rng(count).uniform(5, 995, (100, count))
    assert sum(bool(families_of(peaks_at(row), BAND)) for row in hertz) <= 4


def test_from_the_samples_with_an_honest_error():
    y = sum(tone(23.7 * k, 1000, 8000, 1 / k) for k in range(1, 9)) + 0.2 * noise(0, 8000)
    (family,) = estimate(y, 1000.0).families
    assert (family.kind, len(family.peaks)) == ("harmonics", 8)
    assert abs(family.spacing - 23.7) < 3 * family.spacing_error < 0.01


def test_a_bearings_envelope_leads_with_its_fault():
    """Case Western Reserve University Bearing Data Center."""
    y = io.loadmat(recording("machine/cwru_inner_race_12k.mat"))["X105_DE_time"]
    first = estimate(y, 12_000.0, (10, 700), envelope=True).families[0]
    assert (first.kind, first.spacing) == ("harmonics", pytest.approx(162, rel=0.01))
