"""A stream lets go of its old frames after a clear change, and of none while it is steady."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from streamspec import Estimator, estimate
from streamspec.memory import change
from streamspec.model import settings
from tests.signals import mode
from tests.support import codes, either_way, frequencies, noise, tone

FRAMES = 6000
TIME = np.arange(FRAMES)


def stepped(seed, decibels, at=3000):
    cycles = np.cumsum(np.where(at > TIME, 0.1, 0.103))
    return np.sqrt(2) * np.sin(2 * np.pi * cycles) + 10 ** (-decibels / 20) * noise(seed, FRAMES)


@pytest.mark.parametrize("memory", [600.0, 20_000.0])
@pytest.mark.parametrize(("decibels", "welch"), [(10, 375), (20, 200), (40, 75)])
def test_a_step_is_followed_as_soon_as_by_welch_whatever_the_memory(decibels, welch, memory):
    for seed in range(3):
        estimator = Estimator(1.0, 1, memory=memory, interval=25.0)
        spectrum = estimator.solve(estimator.ingest(stepped(seed, decibels)[: 3000 + welch])[-1])
        assert_allclose(frequencies(spectrum), [0.103], atol=1e-4)
        assert codes(spectrum) == {"changing"}


@pytest.mark.parametrize("kept", [2**18, 2**11], ids=["kept", "segments"])
def test_old_frames_stay_gone_through_a_restart(kept, monkeypatch):
    monkeypatch.setattr(settings, "_KEPT_OF_A_STREAM", kept)
    y, first, second = stepped(0, 20), *(Estimator(1.0, 1, None, 4000.0, 500.0) for _ in "ab")
    first.push(y[:3600])
    second.restore(first.save())
    for spectrum in second.push(y[3600:]):
        assert spectrum.band_power(0.099, 0.101)[0] < 0.01
        assert spectrum.band_power(0.101, 0.105)[0] == pytest.approx(1, rel=0.05)


def test_a_machine_that_stops_leaves_the_stream_within_a_fraction_of_the_memory():
    y = noise(0, FRAMES) * np.where(TIME < 4000, 30, 1)
    assert Estimator(1.0, 1, None, 2000.0, 200.0).push(y[:5000])[-1].rms() == pytest.approx(1, 0.1)


STEADY = {
    "tone": lambda seed: tone(0.1, 1, FRAMES),
    "beat": lambda seed: tone(0.1, 1, FRAMES) + tone(0.1 + 5e-4 * (seed + 1), 1, FRAMES),
    "mode": lambda seed: mode(seed, 0.1, 1e-4, FRAMES),
    "wander": lambda seed: np.sin(2 * np.pi * np.cumsum(0.1 + 3e-6 * noise(seed, FRAMES).cumsum())),
    "keyed": lambda seed: tone(0.1, 1, FRAMES) * (TIME // 100 % 2),
}


@pytest.mark.parametrize("name", STEADY)
def test_a_steady_signal_has_no_change(name):
    for seed in range(3):
        y = (STEADY[name](seed) + 0.01 * noise(seed + 9, FRAMES))[:, None]
        for end in range(400, FRAMES, 150):
            frames, search = y[max(0, end - 2750) : end], change.ChangeSearch(1000.0)
            assert search.latest(frames, end, 0) is None
            assert search.latest_level(frames, 0) is None


@pytest.mark.parametrize("span", [(0, 2500), (3500, FRAMES), (2000, 4200)])
@pytest.mark.parametrize("level", [0.3, 0.003])
def test_a_tone_that_starts_or_stops_keeps_its_frequency(span, level):
    y = tone(0.1, 1, FRAMES) * (span[0] <= TIME) * (span[1] > TIME) + tone(0.12, 1, FRAMES)
    spectrum = estimate(y + level * noise(0, FRAMES), 1.0)
    assert_allclose(frequencies(spectrum), [0.1, 0.12], atol=5e-5)
    assert "changing" in codes(spectrum)


@either_way
@pytest.mark.parametrize("method", ["linear", "logarithmic"])
def test_a_sweep_gives_the_resonance(method, analyse):
    pole, drive = np.exp(0.7j - 0.007), signal.chirp(np.arange(20_000), 0.02, 20_000, 0.3, method)
    y = signal.lfilter([0.01], np.poly([pole, pole.conjugate()]).real, drive)
    spectrum = analyse(y + 0.001 * noise(0, 20_000), 1.0)
    (peak,) = spectrum.peaks
    assert peak.frequency == pytest.approx(0.7 / (2 * np.pi), rel=0.003)
    assert peak.damping == pytest.approx(0.01, rel=0.25)
    assert "changing" in codes(spectrum)


def test_a_loud_tone_that_jumped_long_ago_is_one_peak():
    t = np.arange(30_000)
    y = np.sin(2 * np.pi * np.where(t < 22_000, 0.1, 0.17) * t) + 0.001 * noise(0, 30_000)
    (spectrum,) = Estimator(1.0, 1, memory=15_000.0, interval=30_000.0).push(y)
    assert_allclose(frequencies(spectrum), [0.17])
