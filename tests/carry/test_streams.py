"""Spectra between reviews hold the newest frames, and a surprise is looked into."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streamspec import Estimator
from streamspec.carry import levels
from streamspec.model import settings
from streamspec.stream import schedule
from streamspec.stream.reviewing import Reviewing
from tests import signals
from tests.support import both_fields, codes, compiled_or_not, frequencies, noise, tone

MEMORY, INTERVAL = 4000, 100
SETTLED = 9000  # frames, after which a review has just ended


@pytest.fixture
def reviews(monkeypatch):
    """The position of each one that begins."""
    begun, of = [], Reviewing.of
    monkeypatch.setattr(Reviewing, "of", lambda c, *more: begun.append(c.end) or of(c, *more))
    return begun


def stream(channels=1, interval=INTERVAL, **options):
    return Estimator(1.0, channels, memory=MEMORY, interval=interval, **{"bins": 128, **options})


def settled(y, **options):
    """The spectra after a review of the first frames."""
    estimator = stream(np.reshape(y, (len(y), -1)).shape[1], **options)
    estimator.solve(estimator.ingest(y[:SETTLED])[-1])
    return estimator.push(y[SETTLED:])


def weighted_power(y):
    weights = np.exp(np.arange(-len(y), 0) / MEMORY) * (np.arange(-len(y), 0) > -2.75 * MEMORY)
    return weights @ np.abs(y) ** 2 / weights.sum()


def machine(frames, real=True):
    y = noise(0, frames, 2, real=real) + np.outer(tone(0.1234, 1, frames), [1, -0.5])
    return y + np.outer(signals.mode(1, 0.3, 0.002, frames), [0.6, 0.8])


@both_fields
def test_a_steady_stream_is_seldom_reviewed_and_stays_right(real, reviews):
    spectra = stream(2).push(machine(16_000, real))
    assert len(reviews) < len(spectra) / 10
    for spectrum in spectra[60:]:
        line, mode = (peak for peak in spectrum.peaks if peak.frequency > 0)
        assert (line.id, mode.id) == tuple(p.id for p in spectra[-1].peaks if p.frequency > 0)
        assert abs(line.frequency - 0.1234) < 4 * line.frequency_error < 2e-5
        assert abs(mode.frequency - 0.3) < 4 * mode.frequency_error < 2e-3
        assert abs(mode.damping - 0.002 / 0.3) < 4 * mode.damping_error
        assert abs(np.vdot(mode.shape, [0.6, 0.8])) > 0.99
    assert len({spectrum.psd.tobytes() for spectrum in spectra}) == len(spectra)


@compiled_or_not(levels)
def test_a_level_is_followed_in_its_own_channel_and_band(reviews):
    y = noise(0, SETTLED + 600, 2)
    y[SETTLED:, 1] += signals.filtered(1, [1, 2, 1], [2], 600)[:, 0]
    spectrum = settled(y)[-1]
    assert reviews == [SETTLED]
    assert_allclose(spectrum.band_power(), weighted_power(y), rtol=0.04)
    low, high = spectrum.band_power(0, 0.1), spectrum.band_power(0.4, 0.5)
    assert low[1] / high[1] > 1.25 > low[0] / high[0]


def test_a_cross_spectrum_is_followed():
    y = noise(0, SETTLED + 1000, 1) + 0.2 * noise(1, SETTLED + 1000, 2)
    y[SETTLED:, 1] *= -1
    newest = (1 - np.exp(-1000 / MEMORY)) / (1 - np.exp(-len(y) / MEMORY))
    gain = np.median(settled(y)[-1].transfer(0, 1).real)
    assert gain == pytest.approx((1 - 2 * newest) / 1.04, abs=0.04)


def test_a_tone_s_power_and_a_mode_s_are_followed(reviews):
    frames = SETTLED + 1200
    swell = 1 + 0.3 * np.clip((np.arange(frames) - SETTLED + 1000) / 2000, 0, 1)
    parts = np.array([tone(0.1, 1, frames), signals.mode(0, 0.3, 0.002, frames)]).T * swell[:, None]
    spectrum = settled(parts.sum(axis=1) + 0.3 * noise(1, frames))[-1]
    assert reviews[-1] < frames
    assert_allclose([peak.power for peak in spectrum.peaks], weighted_power(parts), rtol=0.05)


def test_a_new_tone_is_listed_in_the_next_spectra():
    y = machine(SETTLED + 200)
    y[SETTLED:, 0] += tone(0.41, 1, 200, 10)
    assert np.abs(frequencies(settled(y)[-1]) - 0.41).min() < 2e-3


def test_a_tone_s_new_neighbour_is_listed_when_the_memory_is_in_segments(monkeypatch):
    monkeypatch.setattr(settings, "_KEPT_OF_A_STREAM", 2048)  # so the memory is in segments
    y = tone(0.1, 1, SETTLED + 1200) + noise(0, SETTLED + 1200)
    y[SETTLED:] += tone(0.107, 1, 1200)
    assert_allclose(frequencies(stream().push(y)[-1]), [0.1, 0.107], atol=2e-4)


def test_a_blow_ends_the_carrying():
    y = 0.01 * noise(0, SETTLED + 600)
    y[SETTLED:] += tone(0.1, 1, 600, 10) * np.exp(-np.arange(600) / 60)
    assert "transient" in codes(settled(y)[-1])


@pytest.mark.parametrize("factor", [0, 2], ids=["dead", "copy"])
def test_a_channel_that_becomes_its_own_is_seen_at_once(factor):
    y = np.outer(noise(0, SETTLED + 400), [1, factor])
    y[SETTLED + 200 :, 1] += noise(1, 200)
    assert [spectrum.health.rank for spectrum in settled(y, screen=False)] == [1, 1, 2, 2]


def test_a_signal_that_always_surprises_is_not_always_reviewed(reviews):
    frames = 20_000
    phase = np.cumsum(0.1 + 2e-4 * np.sin(np.arange(frames) / 900))
    swell = np.exp(np.sin(np.arange(frames) / 500))
    spectra = stream().push(30 * np.sin(2 * np.pi * phase) + swell * noise(0, frames))
    assert len(reviews) < len(spectra) / 8
    for spectrum in spectra[50:]:
        assert spectrum.band_power()[0] == pytest.approx(452, rel=0.03)
        assert max(spectrum.peaks, key=lambda p: p.power).frequency == pytest.approx(0.1, abs=3e-4)


def test_a_long_review_is_spread_and_may_be_saved_half_done(monkeypatch):
    monkeypatch.setattr(schedule, "_WORK_A_SECOND", 0)
    monkeypatch.setattr(schedule, "_LEAST_WORK", 20)
    y, estimator, spectra, in_hand = machine(4000), stream(2), [], 0
    for block in np.split(y, 40):
        spectra += estimator.push(block)
        in_hand += estimator._updater._bank._reviewing is not None
        saved, estimator = estimator.save(), stream(2)
        estimator.restore(saved)
    assert in_hand > 5
    for ours, theirs in zip(spectra, stream(2).push(y), strict=True):
        assert_array_equal(ours.csd, theirs.csd)
        assert_array_equal(frequencies(ours), frequencies(theirs))


def test_snapshots_may_come_in_any_order():
    estimator = stream(2)
    snapshots = estimator.ingest(machine(6000))
    for k in (50, 52, 20, 21, 59, 59):
        assert_allclose(frequencies(estimator.solve(snapshots[k])), [0.1234, 0.3], atol=2e-3)


def test_causality_is_read_between_reviews(reviews):
    y = noise(0, SETTLED + 300, 2)
    y[1:, 1] += y[:-1, 0]
    spectrum = settled(y)[-1]
    assert reviews == [SETTLED]
    assert np.median(spectrum.granger(0, 1)) == pytest.approx(np.log(2), abs=0.07)
    assert np.max(spectrum.granger(1, 0)) < 0.03
