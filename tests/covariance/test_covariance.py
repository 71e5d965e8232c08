import numpy as np
import pytest

from streamspec import FilterBank
from streamspec.covariance.online import OnlineCovariance
from streamspec.covariance.sums import combined
from tests.support import both_fields, distance, noise, random_bank, states


def plain_covariance(bank, y, forgetting, settling, remove_mean):
    """The weighted covariance of the settled states, with the bank at rest after each gap."""
    kept, weights, run = [], [], []
    for t, frame in enumerate([*y, [np.nan]]):
        if not np.isnan(frame).any():
            run.append(frame)
            continue
        kept += list(states(bank, run)[settling - 1 :])
        weights += [forgetting ** (len(y) - 1 - s) for s in range(t - len(run), t)][settling - 1 :]
        run = []
    x, w = np.array(kept), np.array(weights) / sum(weights)
    x = x - w @ x if remove_mean else x
    return (w * x.T) @ x.conj()


def online(bank, y, forgetting, settling, remove_mean):
    stage = OnlineCovariance(bank._pair, y.dtype.type, forgetting, settling, remove_mean)
    for block in np.array_split(y, 7):
        stage.update(block)
    return combined(stage.sums)


@both_fields
@pytest.mark.parametrize("forgetting", [1.0, 0.995])
@pytest.mark.parametrize("gaps", [[], [200, 201, 420, 425, 899]], ids=["whole", "gaps"])
@pytest.mark.parametrize("seed", range(3))
def test_it_matches_a_plain_loop(seed, gaps, forgetting, real):
    bank, y = random_bank(seed, real, 2), noise(seed, 900, 2, real=real) + 0.5
    y[gaps, 0] = np.nan
    expected = plain_covariance(bank, y, forgetting, 12, remove_mean=False)
    assert distance(online(bank, y, forgetting, 12, False).S, expected) < 1e-12


@both_fields
@pytest.mark.parametrize("seed", range(2))
def test_the_mean_is_removed(seed, real):
    bank, y = random_bank(seed, real, 2), noise(seed, 2000, 2, real=real)
    y[700] = np.nan
    expected = plain_covariance(bank, y, 0.998, 250, remove_mean=True)
    assert distance(online(bank, y + 6e4, 0.998, 250, True).S, expected) < 1e-9


@both_fields
def test_an_offset_that_jumps_costs_no_precision_once_forgotten(real):
    bank, y = FilterBank.from_poles([0, 0.5], 2), noise(0, 14_000, 2, real=real)
    expected = plain_covariance(bank, y, 0.99, 60, remove_mean=True)
    y[:1000] -= 1e7
    assert distance(online(bank, y + 1e7, 0.99, 60, True).S, expected) < 1e-7


@both_fields
def test_hundreds_of_gaps_and_a_drifting_offset(real):
    bank, y = FilterBank.lags(3, 2), noise(0, 3000, 2, real=real)
    y[2500:] += 1000
    y[20::23] = np.nan
    expected = plain_covariance(bank, y, 0.95, 4, remove_mean=True)
    assert distance(online(bank, y, 0.95, 4, True).S, expected) < 1e-9


def test_sums_that_were_handed_out_never_change():
    bank, y = FilterBank.from_poles([0, 0.5], 2), noise(0, 3000, 2)
    stage = OnlineCovariance(bank._pair, np.float64, 0.99, 20, True, window=275)
    stage.update(y[:1010])
    sums = stage.sums
    before = combined(sums).S
    stage.update(y[1010:] + 1e6)
    assert np.array_equal(combined(sums).S, before)


def test_the_frames_it_is_worth():
    bank, y = FilterBank.lags(3), noise(0, 5000, 1)
    assert online(bank, y, 1.0, 4, True).frames == pytest.approx(4997)
    assert online(bank, y, 0.99, 4, True).frames == pytest.approx(199)


def test_silence_leaves_no_denormal_numbers():
    stage = OnlineCovariance(FilterBank.from_poles([0.9, 0.5])._pair, np.float64, 0.9, 5, False)
    stage.update(noise(0, 100, 1))
    for _ in range(80):
        stage.update(np.zeros((100, 1)))
        values = np.abs(np.concatenate([stage._x, stage.sums[-1].M[:, :-1].ravel()]))
        assert not np.any((values > 0) & (values < np.finfo(float).tiny))
    assert not values.any()
