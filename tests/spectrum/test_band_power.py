"""`band_power` is right for any edges, however few the cells, wherever a spectrum came from."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.linalg import toeplitz

from streamspec import FilterBank, StreamSpectrum, estimate, solve
from streamspec.transport import wire
from tests.signals import filtered
from tests.support import noise, tone

FS, FRAMES, LEVEL = 8000.0, 40_000, 0.05
LINES = {61.3: np.array([1, 0.4]), 97.0: np.array([0.3, 0.8]), 2503.0: np.array([0.5, 0.5])}
BANDS = [(0, 55), (55, 70), (70, 90), (90, 101.7), (58, 2490), (2490, 2511.1), (2511.1, 4000)]
any_bins = pytest.mark.parametrize("bins", [1, 7, 64, 1024])


@cache
def hum(bins, own_bank=False, band=None):
    y = sum(np.outer(tone(f, FS, FRAMES), a) for f, a in LINES.items())
    poles = 0.99 * np.exp(2j * np.pi * np.outer([1, -1], list(LINES)).ravel() / FS)
    bank = FilterBank.from_poles([0, 0, *poles, *poles], 2) if own_bank else None
    return estimate(y + LEVEL * noise(0, FRAMES, 2), FS, band, bins=bins, bank=bank)


def assert_holds_the_hum(spectrum, bands, stray=0.0):
    """The noise is right to four standard errors, and the lines to 2 %."""
    for low, high in bands:
        lines = sum(a**2 / 2 for f, a in LINES.items() if low < f < high)
        rest = LEVEL**2 * (high - low) / (FS / 2)
        allowed = 0.02 * lines + 4 * rest / np.sqrt((high - low) * FRAMES / FS) + stray
        assert np.all(np.abs(spectrum.band_power(low, high) - lines - rest) < allowed), (low, high)
        assert_allclose(spectrum.rms(low, high) ** 2, spectrum.band_power(low, high))


def over_the_wire(spectrum, csd):
    fields = {key: getattr(spectrum, key) for key in ("freqs", "csd", "peaks", "health", "fs")}
    sent = StreamSpectrum(
        **fields,
        **{"index": spectrum.index, "band": spectrum.band, "stream": "a", "run": "first"},
        **{"seq": 0, "time": 0.0, "channels": ["x", "y"], "counters": {}, "units": ["", ""]},
    )
    return wire.unpack_spectrum(wire.pack_spectrum(sent, csd)[1])


@any_bins
def test_lines_count_in_the_band_that_holds_them(bins):
    assert_holds_the_hum(hum(bins), BANDS)


@any_bins
def test_they_do_so_in_a_zoomed_band(bins):
    assert_holds_the_hum(hum(bins, band=(50, 110)), BANDS[1:4])


@any_bins
def test_they_do_so_with_a_bank_of_ones_own(bins):
    assert_holds_the_hum(hum(bins, own_bank=True), BANDS, stray=1e-3)  # a pole has skirts


@any_bins
@pytest.mark.parametrize("csd", [True, False], ids=["matrix", "densities"])
def test_they_do_so_after_the_wire(bins, csd):
    assert_holds_the_hum(over_the_wire(hum(bins), csd), BANDS, stray=1e-3)


@pytest.mark.parametrize("source", ["automatic", "own-bank", "wire"])
def test_bands_that_tile_the_whole_add_up_to_it(source):
    spectrum = hum(7, own_bank=source == "own-bank")
    spectrum = over_the_wire(spectrum, csd=True) if source == "wire" else spectrum
    edges = [0, 0.01, 61.2, 61.4, 97.0, 1000, 4000 * 3 / 7, 3999.9, 4000]
    total = sum(spectrum.band_power(low, high) for low, high in pairwise(edges))
    assert_allclose(total, spectrum.band_power(), rtol=1e-4)


def red_power(pole, low, high):
    """Of unit white noise through one real pole, at a rate of 1 Hz."""
    return quad(lambda f: 2 / abs(1 - pole * np.exp(2j * np.pi * f)) ** 2, low, high)[0]


@any_bins
def test_a_steep_density_is_not_spread_evenly_over_a_cell(bins):
    spectrum = estimate(filtered(0, [1], [1, -0.97], FRAMES), 1.0, bins=bins)
    for low, high in [(0.001, 0.0077), (0.0077, 0.031), (0.031, 0.04), (0.3, 0.47)]:
        error = 1 / np.sqrt((high - low) * FRAMES)
        assert_allclose(spectrum.band_power(low, high), red_power(0.97, low, high), rtol=4 * error)


@any_bins
def test_the_spectrum_of_a_solution_has_the_exact_integral(bins):
    sigma = toeplitz(0.97 ** np.arange(3)) / (1 - 0.97**2)
    spectrum = solve(FilterBank.lags(2), sigma).spectrum(bins=bins)
    for low, high in [(0, 1e-4), (0.001, 0.0077), (0.0077, 0.31), (0.499, 0.5)]:
        assert_allclose(spectrum.band_power(low, high), red_power(0.97, low, high), rtol=1e-5)


@any_bins
def test_a_complex_line_counts_on_its_own_side(bins):
    y = np.exp(-0.02j * np.pi * np.arange(8000)) + 0.1 * noise(0, 8000, real=False)
    spectrum = estimate(y, 1.0, bins=bins)
    assert spectrum.band_power(-0.013, -0.007)[0] == pytest.approx(1, rel=0.01)
    assert spectrum.band_power(-0.007, 0.2)[0] == pytest.approx(0.01 * 0.207, rel=0.1)
