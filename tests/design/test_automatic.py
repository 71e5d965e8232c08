"""What the automatic design must deliver. The accuracy benchmark has the full figures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import welch

from benchmarks.accuracy import signals
from streamspec import Estimator, FilterBank, Prior, estimate
from streamspec.model import settings
from tests.support import frequencies, noise, power, tone


@pytest.mark.parametrize("case", [signals.B, signals.C, *signals.VARIANTS], ids=lambda c: c.name)
def test_close_tones_are_both_peaks_and_their_noise_has_none(case):
    random = np.random.default_rng(7)
    resolved = [frequencies(estimate(case.draw(random), 1.0, case.band)) for _ in range(10)]
    empty = [estimate(case.noise.draw(random, case.frames), 1.0, case.band) for _ in range(10)]
    assert sum(map(case.resolved_by, resolved)) >= 9
    assert sum(bool(spectrum.peaks) for spectrum in empty) <= 1


def test_close_complex_tones():
    t = np.arange(400)
    y = 2 * np.exp(-0.9j * t) + 2 * np.exp(-0.915j * t + 1j) + noise(0, 400, real=False)
    assert_allclose(frequencies(estimate(y, 2 * np.pi)), [-0.915, -0.9], atol=0.003)


@pytest.mark.parametrize("channels", [1, 4])
def test_a_smooth_spectrum_beats_welch_at_every_segment_length(channels):
    freqs, errors = (np.arange(128) + 0.5) / 256, []
    for seed in range(4):
        y, truth = signals.smooth_arma(np.random.default_rng(seed), 20_000, channels, freqs)
        curves = [estimate(y, 1.0, bins=128).psd]
        curves += [
            welch(y, nperseg=2**k, nfft=512, detrend=False, axis=0)[1][1::2] for k in range(4, 9)
        ]
        errors.append([np.mean(np.log(curve / truth) ** 2) for curve in curves])
    assert np.argmin(np.mean(errors, axis=0)) == 0


def test_a_gearbox_with_three_dozen_lines():
    random = np.random.default_rng(0)
    lines = np.array([571.0 * mesh + 13 * side for mesh in range(1, 6) for side in range(-3, 4)])
    amplitudes = 10 ** random.uniform(-0.6, 0.7, len(lines))
    y = sum(
        tone(f, 1e4, 30_000, a, random.uniform(0, 7))
        for f, a in zip(lines, amplitudes, strict=True)
    )
    spectrum = estimate(y + noise(0, 30_000), 1e4)
    assert_allclose(frequencies(spectrum), lines, atol=0.2)
    assert_allclose([peak.power for peak in spectrum.peaks], amplitudes**2 / 2, rtol=0.25)


def test_a_weak_line_in_a_long_record():
    y = tone(0.2, 1, 200_000, 0.04) + signals.RED.draw(np.random.default_rng(0), 200_000)
    assert_allclose(frequencies(estimate(y, 1.0)), [0.2], atol=1e-5)


@pytest.fixture
def short_history(monkeypatch):
    for name in ("_KEPT_OF_A_RECORD", "_KEPT_OF_A_STREAM"):
        monkeypatch.setattr(settings, name, 2**14)


@pytest.mark.usefixtures("short_history")
def test_a_record_longer_than_the_history_is_used_whole():
    y = tone(0.2, 1, 100_000) + noise(0, 100_000) * np.where(np.arange(100_000) < 50_000, 1, 3)
    spectrum = estimate(y, 1.0)
    assert_allclose(frequencies(spectrum), [0.2], atol=1e-4)
    assert power(spectrum) == pytest.approx(y.var(), rel=0.02)


@pytest.mark.usefixtures("short_history")
@pytest.mark.parametrize("memory", [1000.0, 20_000.0], ids=["within", "beyond-the-history"])
def test_a_stream_shows_a_new_line_with_no_break(memory):
    length = int(6 * memory)
    y = noise(0, length) + tone(0.2, 1, length) * (np.arange(length) >= length // 2)
    spectra = Estimator(1.0, 1, memory=memory, interval=memory / 2).push(y)
    assert [s.index for s in spectra] == [memory / 2 * k for k in range(1, 13)]
    assert [len(s.peaks) for s in spectra] == [0] * 6 + [1] * 6
    assert spectra[-1].peaks[0].power == pytest.approx(0.5, rel=0.15)


@pytest.mark.parametrize(
    "options",
    [{}, {"prior": Prior.learned()}, {"bank": FilterBank.lags(12), "prior": Prior.learned()}],
    ids=["flat", "learned", "own-bank"],
)
def test_a_loud_line_that_stops_is_gone_in_three_memories(options):
    y = noise(0, 9000) + tone(0.15, 1, 9000, 100) * (np.arange(9000) < 6000)
    _, playing, after = Estimator(1.0, 1, memory=1000.0, interval=3000.0, **options).push(y)
    assert_allclose(frequencies(playing), [0.15], atol=1e-3)
    assert not after.peaks
    assert after.psd.max() < 2 * 2


def test_the_learned_prior_steadies_a_short_memory():
    source = signals.Noise((1, *[0] * 11, 0.6), (1, -0.5))  # ripples that three lags cannot follow
    y, errors = source.draw(np.random.default_rng(0), 12_000), []
    for prior in (None, Prior.learned()):
        estimator = Estimator(1.0, 1, None, 500.0, 1000.0, bank=FilterBank.lags(3), prior=prior)
        last = estimator.push(y)[-1]
        errors.append(np.std(np.log(last.psd[:, 0] / source.density(last.freqs))))
    assert errors[1] < errors[0] / 2


def test_a_bank_that_is_given_is_left_alone():
    y = noise(0, 4000) + tone(0.2, 1, 4000, 3)
    spectra = Estimator(1.0, 1, memory=1000.0, interval=500.0, bank=FilterBank.lags(3)).push(y)
    assert {spectrum.health.states for spectrum in spectra} == {4}


@pytest.mark.parametrize("phase", np.arange(8) * np.pi / 4)
def test_close_tones_are_placed_right_whatever_their_phase(phase):
    y = tone(10, 100, 300, phase=0) + tone(10.3, 100, 300, phase=phase) + 0.1 * noise(1, 300)
    spectrum = estimate(y, 100.0)
    assert_allclose(frequencies(spectrum), [10, 10.3], atol=0.03)
    assert_allclose([peak.power for peak in spectrum.peaks], 0.5, rtol=0.2)


@pytest.mark.parametrize("share", [0.003, 0.02])
def test_a_line_keeps_its_power_when_frames_begin_to_go_missing(share):
    y = tone(10.13, 100, 9000) + 0.3 * noise(0, 9000)
    y[4000:][np.random.default_rng(0).random(5000) < share] = np.nan
    powers = [s.band_power(8, 12)[0] for s in Estimator(100.0, 1, memory=15, interval=2).push(y)]
    assert powers[5:] == pytest.approx([0.5] * len(powers[5:]), rel=0.15)


def test_a_channel_is_unharmed_while_a_dead_neighbour_leaves_the_memory():
    y = tone(10, 100, 2800)[:, None] + 0.3 * noise(0, 2800, 2)
    y[1030:, 1] = 0
    powers = [s.band_power(8, 12)[0] for s in Estimator(100.0, 2, memory=5, interval=0.5).push(y)]
    assert powers[10:] == pytest.approx([0.5] * len(powers[10:]), rel=0.15)
