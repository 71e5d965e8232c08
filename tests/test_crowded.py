"""Many lines, many channels, and detail that a few poles cannot hold."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from streamspec import estimate
from streamspec.model import settings
from tests import signals
from tests.support import frequencies, noise, tone


def assert_lines_are_found(lines, channels, frames, others=0):
    """Each is one peak, within five standard errors. The taper adds up to a fifth to those."""
    random, size = np.random.default_rng(channels), (len(lines), channels)
    amplitudes = random.uniform(0.25, 0.9, size) * np.exp(2j * np.pi * random.random(size))
    spectrum = estimate(signals.tones(lines, amplitudes, frames) + noise(0, frames, channels), 1.0)
    assert len(lines) <= len(spectrum.peaks) <= len(lines) + others
    peaks = [spectrum.peaks[np.abs(frequencies(spectrum) - f).argmin()] for f in lines]
    errors = np.array([peak.frequency for peak in peaks]) - lines
    assert np.abs(errors / signals.frequency_bound(amplitudes, frames)).max() < 6
    lengths = np.linalg.norm(amplitudes, axis=1)
    assert_allclose(
        [np.sqrt(2 * peak.power) for peak in peaks], lengths, atol=6 * np.sqrt(2 / frames)
    )
    alike = np.abs(np.sum([peak.shape for peak in peaks] * amplitudes.conj(), axis=1)) / lengths
    assert alike.min() > 0.99
    assert not spectrum.health.notes


def scattered(count):
    return (np.arange(count) + 1 + np.random.default_rng(count).uniform(-0.3, 0.3, count)) * (
        0.49 / (count + 1)
    )


@pytest.mark.parametrize(("count", "channels"), [(20, 12), (14, 24)])
def test_many_harmonics_on_many_channels_are_all_peaks(count, channels):
    assert_lines_are_found(0.02317 * np.arange(1, count + 1), channels, 16_000)


def test_a_hundred_lines_on_64_channels_are_all_peaks():
    assert_lines_are_found(scattered(100), 64, 16_000, others=1)


def test_three_hundred_lines_are_all_peaks():
    assert_lines_are_found(scattered(300), 2, 40_000, others=1)


def test_close_modes_on_many_channels_keep_their_dampings_and_shapes():
    channels = 28
    frames, freqs = 36_000, np.array([0.05, 0.0515, 0.13, 0.134, 0.31])
    widths, shapes = freqs * [0.012, 0.01, 0.015, 0.015, 0.006], noise(0, 5, channels)
    modes = [signals.mode(k + 1, freqs[k], widths[k], frames) for k in range(5)]
    peaks = estimate(np.transpose(modes) @ shapes + 0.6 * noise(9, frames, channels), 1.0).peaks
    assert len(peaks) == 5
    for peak, frequency, width, shape in zip(peaks, freqs, widths, shapes, strict=True):
        error = 1 / np.sqrt(2 * np.pi * width * frames)  # the bound for a mode with no noise
        assert peak.frequency == pytest.approx(frequency, abs=4 * error * width)
        assert peak.damping == pytest.approx(width / frequency, rel=4 * error)
        assert abs(peak.shape @ shape) > 0.95 * np.linalg.norm(shape)


@cache
def delayed_pair(delay, frames=120_000):
    """The second channel is 0.8 of the first, later, in noise of 0.4: a coherence of 0.8."""
    x = noise(0, frames + delay)
    y = np.column_stack([x[delay:], 0.8 * x[:frames] + 0.4 * noise(1, frames)])
    return estimate(y, 1.0, bins=8192)


@pytest.mark.parametrize("delay", [40, 350])
def test_a_long_delay_keeps_its_coherence_gain_and_phase(delay):
    spectrum = delayed_pair(delay)
    gain = spectrum.transfer(0, 1) * np.exp(2j * np.pi * spectrum.freqs * delay)
    assert spectrum.coherence[:, 0, 1].mean() == pytest.approx(0.8, abs=0.04)
    assert abs(gain.mean() - 0.8) < 0.04
    assert_allclose(spectrum.psd.mean(axis=0), [2, 1.6], rtol=0.02)
    assert (spectrum.peaks, spectrum.health.notes) == ([], ())


@pytest.mark.parametrize("delay", [40, 350])
def test_causality_runs_one_way_across_a_long_delay(delay):
    spectrum = delayed_pair(delay)
    # With no feedback Geweke's measure is -log(1 - coherence), and 0.04 in that is 0.2 in this.
    assert spectrum.granger(0, 1).mean() == pytest.approx(np.log(5), abs=0.2)
    assert spectrum.granger(1, 0).mean() < 0.05


def test_a_notch_on_many_channels_is_no_worse_than_welch_at_its_best():
    b, a = signals.notch(0.173, 0.006, depth=0.01)
    b, a = np.convolve(b, [1, 0.9]), np.convolve(a, [1, -0.8])
    y, truth = signals.filtered(0, b, a, 12_000, 24), signals.filter_density(b, a, 256)
    spectrum = estimate(y, 1.0, bins=256)
    assert signals.decibels(spectrum.psd, truth[:, None]) <= signals.best_welch_error(y, truth)
    assert not spectrum.peaks


FILTERS = {
    "low-pass": signal.butter(8, 0.3, output="sos"),
    "high-pass": signal.butter(6, 0.04, "high", output="sos"),
    "band-pass": signal.butter(5, [0.2, 0.5], "band", output="sos"),
    "band-stop": signal.butter(5, [0.36, 0.41], "stop", output="sos"),
    "elliptic": signal.ellip(8, 0.1, 70, 0.6, output="sos"),
    "notch": signal.tf2sos(*signal.iirnotch(0.43, 20)),
}


@pytest.mark.parametrize(("floor", "channels"), [(0, 1), (1e-3, 3)])
@pytest.mark.parametrize("name", FILTERS)
def test_the_corners_and_shoulders_of_a_filter_are_not_peaks(name, floor, channels):
    y = signal.sosfilt(FILTERS[name], noise(0, 22_000, channels), axis=0)[2000:]
    spectrum = estimate(y + floor * noise(1, *y.shape), 1.0)
    assert (spectrum.health.status, frequencies(spectrum).tolist()) == ("ok", [])


def test_a_line_on_a_filters_corner_is_still_a_peak():
    y = signal.sosfilt(FILTERS["low-pass"], noise(0, 22_000))[2000:] + tone(0.15, 1, 20_000, 0.2)
    assert_allclose(frequencies(estimate(y, 1.0)), [0.15], atol=1e-5)


@pytest.mark.parametrize("kept", [2**21, 2**15], ids=["kept", "segments"])
@pytest.mark.parametrize("span", [(0.7, 1), (0, 0.3)], ids=["late", "early"])
def test_tones_in_one_part_of_a_long_record_are_peaks(span, kept, monkeypatch):
    monkeypatch.setattr(settings, "_KEPT_OF_A_RECORD", kept)
    frames, lines = 400_000, [0.0031, 0.0042, 0.0113]
    y = sum(tone(f, 1, frames) for f in lines)
    y[: int(span[0] * frames)] = y[int(span[1] * frames) :] = 0
    spectrum = estimate(y + 0.2 * noise(0, frames), 1.0)
    assert_allclose(frequencies(spectrum), lines, atol=1 / (0.3 * frames))
    # The taper takes up to 1/32 of the record from each end, which is a tenth of the tones.
    assert spectrum.band_power(0.002, 0.013)[0] == pytest.approx(1.5 * 0.3, rel=0.12)
