import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec.memory import trend
from streamspec.memory.levelling import levelled
from tests.signals import filtered
from tests.support import compiled_or_not, noise, tone

FRAMES = 20_000
TIME = np.linspace(0, 1, FRAMES)
NONE = [np.empty(0, int)]


@pytest.mark.parametrize(
    "shape", [TIME, (TIME - 0.5) ** 2, np.exp(-10 * TIME), np.sqrt(TIME + 0.1)]
)
def test_a_trend_is_recovered_to_well_under_the_noise(shape):
    y = noise(0, FRAMES) + tone(0.1, 1, FRAMES)
    left = levelled((y + 300 * shape)[:, None], NONE).frames[:, 0] - y
    assert left[FRAMES // 16 : -FRAMES // 16].std() < 0.1


@pytest.mark.parametrize("cycles", [2, 2.3, 3, 7.5])
def test_a_few_cycles_are_no_trend(cycles):
    for phase in np.arange(0, np.pi, 0.4):
        y = tone(cycles, FRAMES, FRAMES, 1, phase) + 0.01 * noise(0, FRAMES)
        assert not trend.trends_in(y[:, None])


def test_red_noise_is_seldom_a_trend():
    y = np.hstack([noise(0, 3000, 100).cumsum(axis=0), filtered(1, [1], [1, -0.99], 3000, 100)])
    assert len(trend.trends_in(y)) <= 2


@pytest.mark.parametrize("at", [3000, 11_111])
def test_a_step_no_larger_than_the_noise_is_found(at):
    y = noise(0, FRAMES, 2) + np.outer(np.arange(FRAMES) >= at, [0, 1.5])
    ((channel, step),) = levelled(y, 2 * NONE).steps
    assert (channel, step.at, step.size) == (
        1,
        pytest.approx(at, abs=8),
        pytest.approx(1.5, abs=0.3),
    )


def test_a_level_that_comes_back_is_no_step():
    y = noise(0, FRAMES) + 6 * (TIME > 0.5) * np.exp(-200 * np.abs(TIME - 0.5))
    assert not levelled(y[:, None], NONE).steps


@compiled_or_not(trend)
def test_the_means_of_a_line_lie_on_it_across_a_gap():
    y = 3 * np.linspace(-1, 1, 500)[:, None]
    y[200:260] = np.nan
    means, places, weights, _ = trend._binned(y, 50)
    assert_allclose(means[weights > 0] - 3, 3 * places[weights > 0], atol=1e-9)
