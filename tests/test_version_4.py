"""What version 4 of an estimator's state stored. These files are never to be made anew."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from streamspec import Estimator
from tests.stored import stored, survives
from tests.support import frequencies
from tests.test_version_2 import feed

# The band, and the frames before the state was saved. The second has a review half done.
CASES = {"carried": ((8, 30), 2450), "reviewing": (None, 2550)}


def make(name):
    return Estimator(100.0, 2, CASES[name][0], memory=20.0, bins=16)


def ringing():
    """A tone, and a mode at 20 Hz that is mostly in the second channel."""
    y = np.column_stack([feed(3500), feed(3507)[7:]])
    drive = np.nan_to_num(y[:, 1] - np.round(64 * np.cos(0.246 * np.pi * np.arange(7, 3507))))
    mode = np.round(lfilter([1], [1, -0.6, 0.96], drive[::-1]))
    return y + np.outer(mode, [0.25, 1])


@pytest.mark.parametrize("name", CASES)
def test_nothing_in_a_state_is_dropped(name):
    assert survives(make(name), 4, name)


@pytest.mark.parametrize("name", CASES)
def test_a_state_goes_on_as_if_never_stopped(name):
    restored = make(name)
    restored.restore(stored(4, name))
    later = restored.push(ringing()[CASES[name][1] :])
    for ours, theirs in zip(later, make(name).push(ringing())[-len(later) :], strict=True):
        assert_allclose(ours.band_power(), theirs.band_power(), rtol=0.03)
        assert_allclose(frequencies(ours), [12.3, 20], atol=0.2)
