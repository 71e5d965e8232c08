"""Public recordings, judged by Welch's method, which is near the truth on a long record."""

from functools import cache

import numpy as np
import pytest

from benchmarks.real import measures
from benchmarks.real.recordings import RECORDINGS
from streamspec import estimate
from tests.support import recording

FILES = {
    "Gearbox": ["machine/gearbox_healthy_load50.npy"],
    "LIGO": ["astro/ligo_h1_gw150914.hdf5", "astro/ligo_l1_gw150914.hdf5"],
    "Anemometer": ["weather/sonic_anemometer_toa5.dat"],
}


@cache
def analysed(name):
    for file in FILES[name]:
        recording(file)
    (source,) = [source for source in RECORDINGS if source.name == name]
    y = source.load()
    return estimate(y, source.fs), y


@pytest.mark.parametrize("name", ["Gearbox", "LIGO"])
def test_nearly_all_the_plain_lines_are_peaks(name):
    found = measures.lines_found(*analysed(name))
    assert len(found) >= 20
    assert found.mean() >= 0.95


def test_the_wind_has_no_lines():
    spectrum, _ = analysed("Anemometer")
    assert (spectrum.health.status, spectrum.peaks) == ("ok", [])


@pytest.mark.parametrize("name", FILES)
def test_the_power_in_each_band_is_within_a_decibel_of_welchs(name):
    assert np.sqrt(np.mean(measures.band_errors(*analysed(name)) ** 2)) <= 1
