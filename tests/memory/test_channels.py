"""One channel's faults cost the others nothing."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec import Estimator, FilterBank, estimate
from streamspec.model import settings
from tests.signals import frequency_bound
from tests.support import codes, either_way, frequencies, noise, tone

FRAMES, SHAPE = 12_000, np.array([1, 0.5, -1])
COHERENCE = 1 / 1.09**2
bands = pytest.mark.parametrize("band", [None, (0.04, 0.2)], ids=["whole-band", "zoom"])


def feed():
    shared = noise(0, FRAMES, 1) + 0.3 * noise(1, FRAMES, 3)
    return np.outer(tone(0.1, 1, FRAMES), SHAPE) + shared


def noted(spectrum):
    return [(note.code, note.channel) for note in spectrum.health.notes]


@either_way
@bands
@pytest.mark.parametrize(("value", "code"), [(np.nan, "missing_channel"), (3.0, "dead_channel")])
def test_a_channel_with_nothing_is_set_aside_by_name(value, code, band, analyse):
    y = feed()
    y[:, 1] = value
    ours, others = analyse(y, 1.0, band), analyse(y[:, [0, 2]], 1.0, band)
    assert noted(ours) == [(code, 1)]
    assert not ours.psd[:, 1].any()
    assert_allclose(ours.psd[:, [0, 2]], others.psd, rtol=0.05)
    assert_allclose(frequencies(ours), frequencies(others))
    assert (ours.health.rank, ours.health.missing) == (2, 0)


@pytest.mark.parametrize("bank", [None, FilterBank.lags(4, 3)], ids=["automatic", "own-bank"])
@pytest.mark.parametrize("value", [np.nan, 0.0])
def test_a_channel_leaves_a_stream_and_rejoins(value, bank):
    y = feed()
    y[3000:7000, 2] = value
    spectra = {s.index: s for s in Estimator(1.0, 3, None, 1000.0, 500.0, bank=bank).push(y)}
    for spectrum in spectra.values():
        assert_allclose(spectrum.rms()[:2], y[:, :2].std(axis=0), rtol=0.12)
    assert not spectra[6500].psd[:, 2].any()
    assert [channel for _, channel in noted(spectra[6500])][:1] == [2]
    assert spectra[12_000].rms()[2] == pytest.approx(np.sqrt(1.59), rel=0.07)
    assert not codes(spectra[12_000]) - {"misfit"}
    if bank is None:
        assert not spectra[3500].psd[:, 2].any()
        assert spectra[7500].rms()[2] == pytest.approx(np.sqrt(1.59), rel=0.12)


GAPS = {
    "outage": [(2, 2000, 9000)],
    "late": [(0, 0, 7000)],
    "in-turn": [(0, 0, 4000), (1, 4000, 8000), (2, 8000, 11_500)],
}


@either_way
@pytest.mark.parametrize("kept", [2**18, 2**11], ids=["kept", "segments"])
@pytest.mark.parametrize("name", GAPS)
def test_long_gaps_that_differ_by_channel(name, kept, analyse, monkeypatch):
    for limit in ("_KEPT_OF_A_STREAM", "_KEPT_OF_A_RECORD"):
        monkeypatch.setattr(settings, limit, kept)
    y = feed()
    for channel, start, stop in GAPS[name]:
        y[start:stop, channel] = np.nan
    spectrum = analyse(y, 1.0)
    (peak,) = spectrum.peaks
    assert peak.frequency == pytest.approx(0.1, abs=2e-5 if kept > FRAMES else 2e-4)
    assert abs(np.vdot(peak.shape, SHAPE / 1.5)) > 0.98
    assert_allclose(np.median(spectrum.psd, axis=0), 2 * 1.09, rtol=0.1)
    assert_allclose(spectrum.band_power(0.09, 0.11), SHAPE**2 / 2 + 0.044, rtol=0.15)
    assert_allclose(
        np.median(spectrum.coherence, axis=0)[[0, 0, 1], [1, 2, 2]], COHERENCE, atol=0.12
    )
    assert np.linalg.eigvalsh(spectrum.csd).min() > 0
    assert set(noted(spectrum)) >= {("missing_channel", channel) for channel, *_ in GAPS[name]}


def test_a_line_that_shows_only_during_anothers_gap_is_found():
    y = noise(0, FRAMES, 2)
    y[:6000, 0] += tone(0.2, 1, 6000)
    y[:6000, 1] = np.nan
    assert_allclose(frequencies(estimate(y, 1.0)), [0.2], atol=1e-4)


@either_way
@bands
@pytest.mark.parametrize("alike", [True, False], ids=["frames", "samples"])
def test_a_tenth_missing_costs_about_a_tenth(alike, band, analyse):
    y = feed()
    y[np.random.default_rng(2).random(FRAMES if alike else y.shape) < 0.1] = np.nan
    spectrum = analyse(y, 1.0, band)
    (peak,) = spectrum.peaks
    assert abs(peak.frequency - 0.1) < 3 * frequency_bound(SHAPE, FRAMES)
    assert peak.damping < 1e-4
    assert peak.power == pytest.approx(1.125, rel=0.06)
    assert_allclose(np.median(spectrum.psd, axis=0), 2 * 1.09, rtol=0.1)
    assert np.median(spectrum.coherence[:, 0, 1]) == pytest.approx(COHERENCE, abs=0.04)
    assert codes(spectrum) == {"missing"} | (set() if alike else {"missing_channel"})


def test_many_short_skips_do_not_starve_a_narrow_band():
    y, estimator, spectra = tone(0.1, 1, FRAMES), Estimator(1.0, 1, (0.09, 0.11), 1e4, 1999.0), []
    for block in (y + 0.1 * noise(0, FRAMES)).reshape(-1, 40):
        spectra += estimator.push(block[:-3])
        estimator.skip(3)
    assert_allclose(frequencies(spectra[-1]), [0.1], atol=1e-6)
