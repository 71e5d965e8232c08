"""The compiled passes over frames give what NumPy's plain ones do."""

import numpy as np
import pytest
from numpy.polynomial import legendre
from numpy.testing import assert_allclose
from scipy.ndimage import maximum_filter1d

from streamspec.decays import blows
from streamspec.memory.trend import Trend
from streamspec.numerics.variances import block_variances
from streamspec.stages import gaps
from tests.support import noise


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("turn", [1, 1j], ids=["real", "complex"])
def test_variances_of_blocks_leave_out_what_is_missing(turn, order):
    y = np.array(
        (1e6 * turn + noise(0, 15_003) + turn * noise(1, 15_003)).reshape(-1, 3), order=order
    )
    y[:1500, 1] = y[::7, 2] = np.nan
    expected = np.nanvar(y[:5000].reshape(2, 2500, 3), axis=1)
    assert_allclose(block_variances(y, 2500), expected, rtol=1e-9)


def test_a_trend_is_its_legendre_series():
    trend, lanes = Trend(noise(0, 20)), np.zeros((1300, 2))
    expected = legendre.legval(np.linspace(-1, 1, 1300), trend.coefficients)
    lanes[:100, 1] = np.nan
    assert trend.remove_from(lanes, 1) == pytest.approx(np.ptp(expected[100:]))
    assert_allclose(lanes[100:, 1], -expected[100:], atol=1e-11)
    assert_allclose(trend.values(1300), expected, atol=1e-11)


@pytest.mark.parametrize("share", [0.01, 0.3, 0.7, 0.9])
def test_stretches_joined_in_bulk_are_those_joined_in_turn(share):
    present = np.random.default_rng(0).random(5000) > share
    present[2000:2017] = False
    assert gaps._stretches(present, ()) == gaps.stretches_of(gaps.runs_of(present))


@pytest.mark.parametrize(("rise", "width"), [(4, 12), (9, 30), (200, 603)])
def test_blocks_rule_out_no_sudden_frame(rise, width):
    power = noise(0, 30_000) ** 2 * 1e4 ** -(np.arange(30_000) % 7001 / 7001)
    past = maximum_filter1d(power, width, mode="constant", origin=(width - 1) // 2)
    expected = (power > 0.05) & (power > 16 * np.append(np.zeros(rise), past[:-rise]))
    assert blows._sudden(power, 0.05, rise, width).tolist() == np.flatnonzero(expected).tolist()
