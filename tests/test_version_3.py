"""What version 3 of an estimator's state stored. These files are never to be made anew."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec import Estimator
from tests.stored import stored, survives
from tests.support import codes
from tests.test_version_2 import feed

CASES = {"screened": (None, 2450), "zoomed": ((10, 14), 2450), "young": ((10, 14), 300)}


def make(name):
    return Estimator(100.0, 2, CASES[name][0], memory=20.0)


def faulty():
    """A glitch, a step, a tone that moves, and a channel that is stuck as the state is saved."""
    y = np.column_stack([feed(3000), feed(3007)[7:]])
    y[1500:, 0] += np.round(
        64 * np.diff(np.cos(np.pi * np.outer(np.arange(1500, 3000), [0.246, 0.26])))
    )[:, 0]
    y[200, 1] += 5000
    y[1100:, 0] += 9000
    y[2300:2600, 1] = 5
    return y


@pytest.mark.parametrize("name", CASES)
def test_nothing_in_a_state_is_dropped(name):
    assert survives(make(name), 3, name)


@pytest.mark.parametrize("name", CASES)
def test_a_state_goes_on_as_if_never_stopped(name):
    restored = make(name)
    restored.restore(stored(3, name))
    ours, theirs = restored.push(faulty()[CASES[name][1] :])[-1], make(name).push(faulty())[-1]
    assert codes(ours) == codes(theirs) >= {"glitch", "step", "dead_channel"}
    assert_allclose(ours.band_power(), theirs.band_power(), rtol=0.01)
