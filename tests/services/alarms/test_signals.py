"""The baseline alarm on real estimates."""

from itertools import islice

import numpy as np
import pytest

from benchmarks import alarms
from streamspec import estimate
from streamspec_services.alarms.scatter import scatter
from tests.support import tone

CASE = alarms.Case("", 200, 1, ((60, 0.005),), ((25, 3.0),), memory=10, interval=2)


def test_a_steady_signal_raises_nothing_and_a_shift_is_told():
    panel = CASE.panel()
    events = [e for s in islice(CASE.spectra(0, shift_at=400), 225) for e in panel.judge(s)]
    first = next(event for event in events if event.alarm == "baseline")
    assert 400 < first.time < 430
    assert events[0].time > 400
    assert "has moved to 59." in first.reason


@pytest.mark.parametrize("band", [(5, 15), (20, 30), (55, 65)], ids=["noise", "tone", "mode"])
def test_the_scatter_of_a_band_is_that_of_periodograms(band):
    def draw(seed, frames):
        random = np.random.default_rng(seed)
        mode = alarms.resonator(60 / 200, 0.005).draw(random, frames)
        return mode + tone(25, 200, frames, 2.0) + random.standard_normal(frames)

    freqs = np.fft.rfftfreq(4000, 1 / 200)
    inside = (band[0] <= freqs) & (freqs < band[1])
    powers = [np.sum(np.abs(np.fft.rfft(draw(seed, 4000))[inside]) ** 2) for seed in range(400)]
    ours = scatter(estimate(draw(999, 60_000), 200.0, bins=256), np.array([band], float), 20.0)
    assert ours[0, 0] / 20 == pytest.approx(np.var(powers) / np.mean(powers) ** 2, rel=0.35)
