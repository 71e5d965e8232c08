"""The learned alarms on real estimates."""

from itertools import islice

import numpy as np
import pytest

from benchmarks.accuracy.signals import resonator
from benchmarks.alarms.simulated import Case, as_published
from streamspec import Estimator, estimate
from streamspec_services.alarms.scatter import scatter
from tests.support import tone

CASE = Case("", 200, 1, ((60, 0.005),), ((25, 3.0),), memory=10, interval=2)


def test_a_steady_signal_raises_nothing_and_a_shift_is_told():
    panel = CASE.panel()
    events = [e for s in islice(CASE.spectra(0, shift_at=400), 225) for e in panel.judge(s)]
    first = next(event for event in events if event.alarm == "baseline")
    assert 400 < first.time < 430
    assert events[0].time > 400
    assert "has moved to 59." in first.reason


def test_a_line_that_wanders_and_flickers_raises_nothing_until_a_tone_joins_it():
    random, t = np.random.default_rng(1), np.arange(200 * 130) / 200
    hertz = 50 + 0.03 * np.sin(t / 15) * (t > 60)
    height = 1 + 0.02 * (t > 70) * np.sign(np.sin(t / 3))
    y = height * np.sin(2 * np.pi * np.cumsum(hertz) / 200) + 1e-4 * random.standard_normal(len(t))
    y += 1e-4 * (t > 65) * np.sin(2 * np.pi * 81 * t) + 1e-2 * (t > 115) * np.sin(
        2 * np.pi * 23 * t
    )
    panel = Case("", 200, 1, memory=5, interval=2).panel()
    events = [
        e for s in Estimator(200, 1, None, 5, 2).push(y) for e in panel.judge(as_published(s))
    ]
    held = [(event.alarm, event.time > 115) for event in events if event.alarm != "hasty"]
    assert sorted(held) == [("baseline", True), ("new", True)]


@pytest.mark.parametrize("band", [(5, 15), (20, 30), (55, 65)], ids=["noise", "tone", "mode"])
def test_the_scatter_of_a_band_is_that_of_periodograms(band):
    def draw(seed, frames):
        random = np.random.default_rng(seed)
        mode = resonator(60 / 200, 0.005).draw(random, frames)
        return mode + tone(25, 200, frames, 2.0) + random.standard_normal(frames)

    freqs = np.fft.rfftfreq(4000, 1 / 200)
    inside = (band[0] <= freqs) & (freqs < band[1])
    powers = [np.sum(np.abs(np.fft.rfft(draw(seed, 4000))[inside]) ** 2) for seed in range(400)]
    ours = scatter(estimate(draw(999, 60_000), 200.0, bins=256), np.array([band], float), 20.0)
    assert ours[0, 0] / 20 == pytest.approx(np.var(powers) / np.mean(powers) ** 2, rel=0.35)
