"""Two or three cycles give their fundamental, and fewer give a reason."""

import numpy as np
import pytest

from streamspec import estimate
from tests.signals import filtered
from tests.support import codes, either_way, noise

WAVES = {
    "sine": lambda turns: np.sin(2 * np.pi * turns),
    "square": lambda turns: np.sign(np.sin(2 * np.pi * turns)),
    "sawtooth": lambda turns: 2 * (turns % 1),
    "pulse": lambda turns: 2.0 * (turns % 1 < 0.25),
}


@either_way
@pytest.mark.parametrize("wave", WAVES)
@pytest.mark.parametrize(("cycles", "frames"), [(2.05, 1400), (2.4, 100), (2.9, 20_000)])
def test_the_strongest_peak_is_the_fundamental(cycles, frames, wave, analyse):
    y = WAVES[wave](cycles * np.arange(frames) / frames + 0.13) + 0.03 * noise(0, frames)
    spectrum = analyse(y + 5, frames)
    assert max(spectrum.peaks, key=lambda p: p.power).frequency == pytest.approx(cycles, rel=0.02)
    assert "short" in codes(spectrum)


def test_a_square_wave_has_its_odd_harmonics_at_their_powers():
    y = WAVES["square"](2.3 * np.arange(2000) / 2000 + 0.1) + 0.03 * noise(0, 2000)
    for k, peak in zip((1, 3, 5, 7), estimate(y, 2000.0).peaks, strict=False):
        assert peak.frequency == pytest.approx(2.3 * k, rel=0.005)
        assert peak.power == pytest.approx(8 / (np.pi * k) ** 2, rel=0.05)


@pytest.mark.parametrize("y", [np.sin(np.linspace(1, 6, 1000)), np.zeros(30)], ids=["slow", "few"])
def test_no_peaks_comes_with_a_reason(y):
    spectrum = estimate(y + 0.01 * noise(0, len(y)), 1.0)
    assert not spectrum.peaks
    assert "short" in codes(spectrum)


def test_slow_noise_does_not_repeat_itself():
    records = filtered(0, [1], [1, -0.99], 400, 100).T
    assert sum(bool(estimate(y, 1.0).peaks) for y in records) <= 2
