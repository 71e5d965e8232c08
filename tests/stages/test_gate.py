"""The gate's single precision changes none of its verdicts."""

import numpy as np
import pytest

from streamspec.stages.gate import Gate
from streamspec.stages.outliers import outliers
from tests.support import noise


def taught(y):
    gate, learned = Gate(1), outliers(y, 0, len(y))[1]
    gate.learn(0, learned)
    return gate, learned


@pytest.mark.parametrize("scale", [1e-80, 1.0, 1e80])
@pytest.mark.parametrize("tone", [0.0, 1e3, 1e6])
def test_a_glitch_is_wild_just_where_its_error_passes_the_limit(tone, scale):
    y = scale * (1e7 + tone * np.sin(0.3 * np.arange(2000)) + noise(0, 2000))
    gate, learned = taught(y)
    error = np.convolve(y, learned.filter, "valid")[-1]
    for share in (0.5, 0.9999, 1.0001, 2.0):
        glitched = np.append(y[:-1], y[-1] - error + share * learned.wild)
        assert gate.suspects(glitched[:, None], 100)[0, 0] == (share > 1)


def test_zeros_of_both_signs_are_one_flat_run():
    y = noise(0, 1000)
    gate = taught(y)[0]
    y[:510] *= 0
    y[502:510] = [0.0, -0.0, 0.0, 0.0, 0.0, -0.0, 0.0, -0.0]
    assert gate.suspects(y[:, None], 509)[1, 0]


@pytest.mark.parametrize("limits", [(-2, None), (None, 2)])
def test_a_pile_is_suspect_at_either_extreme(limits):
    y = noise(0, 2000)
    gate = taught(y)[0]
    assert gate.suspects(np.clip(y, *limits)[:, None], 1000)[2, 0]
    assert not gate.suspects(np.round(3 * y)[:, None], 1000)[2, 0]
