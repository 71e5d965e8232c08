"""A record or a memory that outlasts the kept frames is summed a segment at a time."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec import Estimator, estimate
from streamspec.model import settings
from streamspec.stream.given import periodogram_of
from tests.support import both_fields, frequencies, noise, tone

KEPT, MEMORY = 2**12, 6000.0
CASES = {  # the options, and whether the samples are real
    "real": ({}, True),
    "complex": ({}, False),
    "band": ({"band": (0.15, 0.25), "memory": 4 * MEMORY}, True),
    "with-the-mean": ({"remove_mean": False}, True),
    "endless": ({"memory": np.inf}, True),
}


@pytest.fixture(autouse=True)
def short_history(monkeypatch):
    for name in ("_KEPT_OF_A_RECORD", "_KEPT_OF_A_STREAM"):
        monkeypatch.setattr(settings, name, KEPT)


def make(channels=1, **options):
    return Estimator(1.0, channels, **{"memory": MEMORY, "interval": 2 * MEMORY, **options})


def feed(real):
    y = noise(0, 36_000, 2, real=real) + np.outer(tone(0.2, 1, 36_000), [1, 0.5]) + 0.3
    y[9000:9005] = y[20_000:20_700] = np.nan
    return y


@cache
def in_one_block(case):
    options, real = CASES[case]
    return make(2, **options).push(feed(real))


def assert_identical(ours, theirs):
    assert [s.index for s in ours] == [s.index for s in theirs]
    assert {s.health.status for s in ours} == {"ok"}
    for a, b in zip(ours, theirs, strict=True):
        assert np.array_equal(a.csd, b.csd)
        assert [(p.id, p.frequency) for p in a.peaks] == [(p.id, p.frequency) for p in b.peaks]


@both_fields
@pytest.mark.parametrize("memory", [MEMORY, np.inf])
@pytest.mark.parametrize("frames", [20 * 1024, 20 * 1024 + 1, 21_111])
def test_every_frame_has_the_weight_that_the_memory_gives_it(real, memory, frames):
    """Each channel is one unit impulse, so its power is that frame's share of the weight."""
    ages = np.linspace(150, 2.25 * MEMORY, 24).astype(int)
    y = np.zeros((frames, len(ages)), float if real else complex)
    y[frames - 1 - ages, np.arange(len(ages))] = 1
    (snapshot,) = make(len(ages), memory=memory, interval=frames, remove_mean=False).ingest(y)
    periodogram, weight = periodogram_of(snapshot)
    assert periodogram.frames is None
    shares = periodogram.covariance(with_mean=True).diagonal().real
    assert_allclose(weight * shares, np.exp(-ages / memory), rtol=0.01)
    oldest = min(frames, settings.WINDOW * memory)
    assert weight == pytest.approx(np.exp(-np.arange(oldest) / memory).sum(), rel=0.04)


def test_the_power_of_a_changing_level_is_its_mean_under_the_memory():
    y = noise(0, 24_000) * np.repeat([1, 1, 1, 2, 1, 3, 2, 1], 3000)
    weights = np.exp(-np.arange(int(settings.WINDOW * MEMORY)) / MEMORY)
    truth = np.average(y[::-1][: len(weights)] ** 2, weights=weights)
    assert make(interval=len(y)).push(y)[-1].band_power()[0] == pytest.approx(truth, rel=0.04)


@pytest.mark.parametrize("end", [7000, 7777, 8192, 9500])
def test_a_loud_event_is_forgotten_within_three_memories(end):
    y = noise(0, end + int(3 * MEMORY))
    y[end - 500 : end] += 1e4 * noise(1, 500) + tone(0.1, 1, 500, 1e5)
    (after,) = make(interval=len(y)).push(y)
    assert not after.peaks
    assert after.band_power()[0] == pytest.approx(1, rel=0.06)
    assert after.psd.max() < 2 * 2


def test_white_noise_has_no_excess_in_the_lowest_cell():
    lowest = [estimate(noise(seed, 30_000), 1.0, bins=1024).psd[0, 0] for seed in range(10)]
    # The cell holds 15 values of each record, so a plain mean would scatter by 8 %.
    assert np.mean(lowest) == pytest.approx(2, rel=0.3)


@pytest.mark.parametrize("case", CASES)
def test_the_size_of_the_blocks_changes_no_bit(case):
    options, real = CASES[case]
    y, estimator = feed(real), make(2, **options)
    cuts = np.sort([1, 2, 1023, 1024, 2048, *np.random.default_rng(0).integers(0, len(y), 60)])
    spectra = [spectrum for block in np.split(y, cuts) for spectrum in estimator.push(block)]
    assert_identical(spectra, in_one_block(case))


@pytest.mark.parametrize("case", CASES)
def test_a_restored_stream_goes_on_to_the_last_bit(case):
    options, real = CASES[case]
    y, spectra, saved = feed(real), [], make(2, **options).save()
    for block in np.split(y, [700, KEPT, 9002, 15_360, 20_300, 29_999]):
        estimator = make(2, **options)
        estimator.restore(saved)
        spectra += estimator.push(block)
        saved = estimator.save()
    assert_identical(spectra, in_one_block(case))


@pytest.mark.parametrize("case", CASES)
def test_a_stream_goes_on_after_a_huge_gap(case):
    options, real = CASES[case]
    estimator, y = make(2, **options), feed(real)
    estimator.push(y[:8000])
    estimator.skip(2**50)
    restored = make(2, **options)
    restored.restore(estimator.save())
    spectra = estimator.push(y[21_000:])
    assert_identical(restored.push(y[21_000:]), spectra)
    assert spectra[-1].health.missing == 2**50
    assert_allclose(spectra[-1].band_power(0.19, 0.21), power_near_the_line(real), rtol=0.15)


def power_near_the_line(real):
    """What `feed` has from 0.19 to 0.21 Hz."""
    return (np.array([0.5, 0.125]) + 0.04) / (1 if real else 2)


@pytest.mark.parametrize("case", CASES)
def test_a_line_and_its_noise_have_their_power(case):
    spectrum, real = in_one_block(case)[-1], CASES[case][1]
    (peak,) = [peak for peak in spectrum.peaks if peak.frequency > 0.01]
    assert peak.frequency == pytest.approx(0.2, abs=0.1 / 2048)
    assert_allclose(spectrum.band_power(0.19, 0.21), power_near_the_line(real), rtol=0.15)
    assert_allclose(spectrum.band_power(0.21, 0.25), 0.08 if real else 0.04, rtol=0.2)


@both_fields
@pytest.mark.parametrize("remove_mean", [True, False])
def test_the_mean_of_a_long_record_is_power_only_if_it_is_kept(real, remove_mean):
    y = noise(0, 30_000, real=real) + (2 if real else 2j)
    truth = y.var() if remove_mean else np.mean(np.abs(y) ** 2)
    assert estimate(y, 1.0, remove_mean=remove_mean).band_power()[0] == pytest.approx(truth, 0.02)


def test_what_is_slower_than_a_segment_keeps_its_power():
    y = noise(0, 60_000) + tone(1 / 10_000, 1, 60_000, 3)
    spectrum = estimate(y, 1.0)
    assert spectrum.band_power()[0] == pytest.approx(y.var(), rel=0.03)
    assert spectrum.band_power(0.01, 0.5)[0] == pytest.approx(0.98, rel=0.03)


def test_a_long_complex_record_has_its_line_on_one_side_of_a_band():
    y = np.exp(-0.4j * np.pi * np.arange(60_000)) + noise(0, 60_000, real=False)
    spectrum = estimate(y, 1.0, (-0.25, -0.15))
    assert_allclose(frequencies(spectrum), [-0.2], atol=1e-5)
    assert spectrum.band_power()[0] == pytest.approx(1.1, rel=0.03)
    assert not estimate(y, 1.0, (0.15, 0.25)).peaks
