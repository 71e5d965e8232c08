"""The cost of each number of lags, against regressions solved one at a time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_toeplitz

from streamspec.design import order
from tests.signals import filtered
from tests.support import both_fields, noise


def delayed(y, lag, most):
    return np.pad(y, ((lag, most - lag), (0, 0)))


def lags_of(y, most):
    return np.array(
        [delayed(y, 0, most).T @ delayed(y, k, most).conj() / len(y) for k in range(most + 1)]
    )


def fits(lags, values):
    """The costs less their charge for coefficients."""
    charges = order.optimism(np.arange(len(lags)), lags.shape[1], values, False)
    return order.costs(lags, values, False) - charges


def coupled(seed, frames, channels, real):
    y = filtered(seed, [1, 0.5], [1, -0.9, 0.4], frames, channels, real)
    return y + np.roll(y, 2, axis=0) @ noise(seed + 1, channels, channels, real=real) / 2


@both_fields
@pytest.mark.parametrize("channels", [1, 3])
def test_each_order_costs_what_least_squares_leaves(real, channels):
    y, most, truth = coupled(0, 400, channels, real), 6, []
    now = delayed(y, 0, most)
    for count in range(most + 1):
        past = np.hstack([now[:, :0], *(delayed(y, k + 1, most) for k in range(count))])
        errors = now - past @ np.linalg.lstsq(past, now)[0]
        truth.append(np.linalg.slogdet(errors.T @ errors.conj() / len(y))[1] + channels)
    assert_allclose(fits(lags_of(y, most), 200.0), 200 * np.array(truth), rtol=1e-8)


@both_fields
def test_one_channel_costs_what_levinson_leaves(real):
    lags = lags_of(coupled(1, 400, 1, real), 12)
    r = lags[:, 0, 0]
    errors = [
        r[0] - np.vdot(r[1 : k + 1], solve_toeplitz(r[:k], r[1 : k + 1])) for k in range(1, 13)
    ]
    assert_allclose(fits(lags, 200.0)[1:], 200 * (np.log(np.real(errors)) + 1), rtol=1e-8)


def test_a_stack_of_pieces_costs_what_each_does_alone():
    stack = np.array([lags_of(coupled(seed, 200, 2, False), 4) for seed in range(3)])
    alone = [order.costs(lags, 100.0, True) for lags in stack]
    assert_allclose(order.costs(stack, 100.0, True), alone)


@both_fields
def test_with_much_data_a_lag_is_charged_as_akaike_charges_it(real):
    charges = order.optimism(np.arange(5), 1, 1e8, real)
    assert_allclose(np.diff(charges), 1 if real else 2, rtol=1e-5)


@both_fields
@pytest.mark.parametrize("channels", [1, 4])
def test_the_cheapest_order_is_mostly_the_true_one_and_never_less(real, channels):
    chosen = []
    for seed in range(30):
        lags = lags_of(filtered(seed, [1], [1, -0.6, 0.2, 0.3], 2000, channels, real), 12)
        chosen.append(order.costs(lags, 1000.0 if real else 2000.0, real).argmin())
    # Akaike's rule overshoots in 29 % of long records, and the count scatters by 2.5.
    assert min(chosen) == 3
    assert chosen.count(3) >= 15
