"""An echo makes as many notches as it is frames late."""

from functools import cache

import numpy as np
import pytest

from streamspec import estimate
from tests.signals import best_welch_error, decibels, filter_density, filtered
from tests.support import frequencies

ECHOES = {"early": {9: 0.7}, "loud": {45: 0.8}, "late": {230: -0.6}, "two": {70: 0.5, 171: 0.3}}
CASES = [("early", 1), ("loud", 3), ("late", 1), ("two", 3)]


@cache
def echoed(name, channels):
    b, a = np.bincount([0, *ECHOES[name]], [1, *ECHOES[name].values()]), [1, -0.6]
    y = filtered(0, b, a, 30_000, channels)
    return y, estimate(y, 1.0, bins=1024), filter_density(b, a, 1024)


@pytest.mark.parametrize(("name", "channels"), CASES)
def test_echoes_beat_welch_at_its_best(name, channels):
    y, spectrum, truth = echoed(name, channels)
    assert decibels(spectrum.psd, truth[:, None]) < best_welch_error(y, truth)


@pytest.mark.parametrize(("name", "channels"), CASES)
def test_the_crests_between_the_notches_are_not_peaks(name, channels):
    assert frequencies(echoed(name, channels)[1]).tolist() == []


@pytest.mark.parametrize("channel", [0, 1, 2], ids=["one-echo", "another", "none"])
def test_a_channel_beats_welch_whatever_echoes_its_neighbours_have(channel):
    filters = [np.bincount([0, late], [1, 0.7]) for late in (60, 143)] + [[1]]
    y = np.hstack([filtered(seed, b, [1], 30_000) for seed, b in enumerate(filters)])
    psd, truth = estimate(y, 1.0, bins=1024).psd, filter_density(filters[channel], [1], 1024)
    assert decibels(psd[:, channel], truth) < best_welch_error(y[:, [channel]], truth)
