"""What version 2 of an estimator's state stored. These files are never to be made anew."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import iirnotch, lfilter

from streamspec import Estimator, FilterBank, Prior
from tests.stored import stored, survives

CASES = {  # the options, and the frames before the state was saved
    "notch": ({"memory": 6.0}, 1250),
    "learned": ({"memory": 4.0, "band": (10, 14), "prior": Prior.learned()}, 1250),
    "own_bank": ({"memory": 4.0, "bank": FilterBank.from_poles([0, 0.5, -0.5])}, 1250),
    "segments": ({"memory": np.inf}, 66_000),
}


def make(name):
    return Estimator(100.0, 1, interval=CASES[name][1] / 500, **CASES[name][0])


def feed(frames):
    """A tone at 12.3 Hz in notched noise, by arithmetic that no library's release will change."""
    k = np.arange(frames, dtype=np.int64)
    noise = (k * k % 65_521) * (k + 12_345) * 40_503 % 65_521 / 65_521 - 0.5
    y = np.round(64 * (np.cos(0.246 * np.pi * k) + lfilter(*iirnotch(0.6, 3), noise)))
    y[700:710] = np.nan
    return y


def fed(name):
    """With a break, so that the state holds one."""
    estimator, y = make(name), feed(CASES[name][1])
    estimator.push(y[:-50])
    estimator.skip(0)
    estimator.push(y[-50:])
    return estimator


@pytest.mark.parametrize("name", CASES)
def test_nothing_in_a_state_is_dropped(name):
    assert survives(make(name), 2, name)


@pytest.mark.parametrize("name", CASES)
def test_a_state_goes_on_as_if_never_stopped(name):
    restored, saved_at = make(name), CASES[name][1]
    restored.restore(stored(2, name))
    later = feed(saved_at + saved_at // 5)[saved_at:]
    (ours,), (theirs,) = restored.push(later), fed(name).push(later)
    assert (ours.index, ours.health.gaps, ours.health.missing) == (theirs.index, 2, 10)
    assert_allclose(ours.band_power(), theirs.band_power(), rtol=0.01)
