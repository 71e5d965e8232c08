"""A pair of tones is told from noise, however much of that the channels share."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec.design.doublets import Doublets
from tests.support import noise, tone


@pytest.mark.parametrize("channels", [3, 8])
def test_noise_that_every_channel_shares_holds_no_pair(channels):
    doublets = Doublets(noise(0, 20_000, channels) + 10 * noise(1, 20_000, 1), np.ones(20_000))
    assert sum(doublets.near(angle) is not None for angle in np.linspace(0.1, 3, 150)) <= 1


def test_a_pair_in_shared_noise_is_found():
    pair = tone(0.1, 1, 4000, 8.0) + tone(0.1002, 1, 4000, 8.0)
    frames = noise(0, 4000, 3) + 10 * noise(1, 4000, 1) + pair[:, None]
    found = Doublets(frames, np.ones(4000)).near(2 * np.pi * 0.1001)
    assert_allclose(np.array(found) / (2 * np.pi), [0.1, 0.1002], atol=5e-5)
