"""A steady feed is seldom reviewed, and a change is not missed for that."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.speed.signals import machine
from streamspec import Estimator
from streamspec.design.lookout import Lookout
from streamspec.stream import designer
from tests.support import both_fields, frequencies, noise, tone


@pytest.fixture
def searches(monkeypatch):
    made, search = [], designer.Search
    monkeypatch.setattr(designer, "Search", lambda *args: made.append(args) or search(*args))
    return made


def test_a_steady_feed_keeps_its_peaks_with_few_reviews(searches):
    estimator, y = Estimator(1000.0, 3, memory=10.0), machine(130_000, 3)
    estimator.push(y[:30_000])
    searches.clear()
    for spectrum in estimator.push(y[30_000:]):
        sharp = [peak.frequency for peak in spectrum.peaks if peak.damping < 0.1]
        assert_allclose(sharp, [50, 123.4, 210], atol=1)
    assert len(searches) <= 12  # of 100 updates


def test_a_line_too_weak_to_move_the_prediction_error_is_found_within_two_memories():
    y = noise(0, 190_000)
    y[170_000:] += tone(211.0, 1000.0, 20_000, 0.12)
    spectra = Estimator(1000.0, 1, memory=10.0).push(y)
    assert not spectra[169].peaks
    assert_allclose(frequencies(spectra[-1]), [211.0], atol=0.05)


@both_fields
def test_the_lookout_ignores_known_lines_and_shared_noise(real):
    def frames(seed):
        shared = 10 * noise(seed, 8000, 1, real=real) + noise(seed + 100, 8000, 3, real=real)
        return shared + tone(0.1, 1, 8000, 30.0)[:, None]

    lookout = Lookout(8000)
    lookout.learn(frames(0))
    assert sum(lookout.sees_a_line(frames(seed)) for seed in range(1, 41)) <= 3
    assert lookout.sees_a_line(frames(1) + np.outer(tone(0.3, 1, 8000, 2.5), [0, 1, 0]))
