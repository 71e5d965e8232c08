"""A tone keeps its phase across a counted gap, and may have any after a break."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec import Estimator
from streamspec.model import settings
from tests.support import frequencies, noise, tone

FRAMES = 12_000


@pytest.mark.parametrize("kept", [2**18, 2**12], ids=["kept", "segments"])
@pytest.mark.parametrize("band", [None, (0.15, 0.25)], ids=["whole", "band"])
@pytest.mark.parametrize("jump", [np.pi / 2, np.pi], ids=["quarter", "half"])
@pytest.mark.parametrize("breaks", [[8000], [3000, 6500, 9000]], ids=["once", "thrice"])
def test_a_tone_whose_phase_jumps_at_a_break_stays_one_peak(breaks, jump, band, kept, monkeypatch):
    monkeypatch.setattr(settings, "_KEPT_OF_A_STREAM", kept)
    phases = jump * np.searchsorted(breaks, np.arange(FRAMES), "right")
    estimator = Estimator(1.0, 1, band, memory=8000.0, interval=FRAMES)
    *early, last = np.split(tone(0.2, 1, FRAMES, 1, phases) + 0.3 * noise(0, FRAMES), breaks)
    for block in early:
        estimator.push(block)
        estimator.skip(0)
    (spectrum,) = estimator.push(last)
    assert_allclose(frequencies(spectrum), [0.2], atol=1 / FRAMES)
    assert spectrum.peaks[0].power == pytest.approx(0.5, rel=0.15)
    assert spectrum.band_power(0.19, 0.21)[0] == pytest.approx(0.5, rel=0.05)


@pytest.mark.parametrize("before", range(8100, 16_000, 650))
def test_a_tone_keeps_its_power_however_soon_after_a_break(before):
    estimator = Estimator(32_000.0, 1, interval=0.25)
    for seed, frames in enumerate((before, 16_000 - before)):
        y = np.exp(-0.25j * np.pi * np.arange(frames) + 2j * seed) + 0.1 * noise(seed, frames)
        due = estimator.ingest(y)
        estimator.skip(0)
    assert estimator.solve(due[-1]).rms() == pytest.approx(np.sqrt(1.01), rel=0.005)


def test_a_counted_gap_leaves_a_tone_one_sharp_peak():
    y, estimator = tone(0.2, 1, FRAMES) + noise(0, FRAMES), Estimator(1.0, 1, None, np.inf, FRAMES)
    estimator.push(y[:5000])
    estimator.skip(1501)
    (spectrum,) = estimator.push(y[6501:])
    bound = np.sqrt(24 / FRAMES**3) / (2 * np.pi)
    assert_allclose(frequencies(spectrum), [0.2], atol=5 * bound, rtol=0)
