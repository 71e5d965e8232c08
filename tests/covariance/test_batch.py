import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec import FilterBank
from streamspec.covariance.batch import Batch
from streamspec.covariance.sliding import SlidingBatch
from streamspec.stages.history import History
from tests.support import both_fields, distance, noise, states

POLES = [0, 0.97 * np.exp(0.5j), 0.97 * np.exp(-0.5j), 0]
RUNS = (slice(0, 130), slice(135, 400))


def cleaned(signal, forgetting, remove_mean=False):
    """Each run of the signal, weighted, less its least-squares fit by the bank's transients."""
    root = np.sqrt(forgetting ** np.arange(400)[::-1])[:, None]
    columns = [np.ones((400, int(remove_mean)))]
    for run in RUNS:
        columns.append(np.zeros((400, 4)))
        columns[-1][run] = states(FilterBank.from_poles(POLES), np.eye(run.stop - run.start, 1))
    root[130:135] = 0
    nuisance, signal = root * np.hstack(columns), root * signal
    return signal - nuisance @ np.linalg.lstsq(nuisance, signal)[0], root


def gapped(real):
    y = noise(0, 400, 2, real=real) + 3
    y[130:135] = np.nan
    return y


@both_fields
@pytest.mark.parametrize("remove_mean", [True, False])
@pytest.mark.parametrize("forgetting", [1.0, 0.995])
def test_it_matches_a_plain_regression(forgetting, remove_mean, real):
    bank, y = FilterBank.from_poles(POLES, 2), gapped(real)
    x = np.zeros((400, 8), y.dtype)
    for run in RUNS:
        x[run] = states(bank, y[run])
    rest, root = cleaned(x, forgetting, remove_mean)
    batch, C = Batch(y, bank._pair, forgetting, remove_mean), noise(1, 2, 8)
    assert distance(batch.covariance.S, rest.T @ rest.conj() / np.sum(root**2)) < 1e-9
    assert_allclose(root * batch.filtered(C), rest @ C.T, atol=1e-8)


@both_fields
@pytest.mark.parametrize("poles", [POLES, [0, 0, 0]], ids=["poles", "lags"])
def test_a_sliding_batch_matches_a_fresh_one_over_its_window(poles, real):
    y, pair = noise(0, 3000, 2, real=real) + 3, FilterBank.from_poles(poles, 2)._pair
    y[1500:1504] = np.nan
    history, sliding = History(2, y.dtype.type, 1100), SlidingBatch(0.998, True, 1100.0)
    batches = []
    for end in range(25, 3001, 25):
        history.add(y[end - 25 : end])
        batches.append(sliding.over(pair, history.recent()))
        start = max(0, -(-(end - 1100) // 100) * 100)  # frames leave a hundred at a time
        fresh = Batch(y[start:end], pair, 0.998, True)
        assert distance(batches[-1].covariance.S, fresh.covariance.S) < 1e-8
    assert len(set(map(id, batches))) < 25


@pytest.mark.parametrize("forgetting", [1.0, 0.995])
@pytest.mark.parametrize("poles", [[0, 0.9j, 0.8, 0], [0, 0.9j, -0.9j, 0.5]])
def test_the_share_kept_where_the_transient_dies_out(poles, forgetting):
    angles, bank = np.array([-1.5, 0.0, 1.5, 1.6]), FilterBank.from_poles(poles)
    root = np.sqrt(forgetting ** np.arange(400)[::-1])[:, None]
    tones = root * np.exp(1j * np.outer(np.arange(400), angles))
    nuisance = root * states(bank, np.eye(400, 1))
    rest = tones - nuisance @ np.linalg.lstsq(nuisance, tones)[0]
    batch = Batch(noise(0, 400, 1, real=False), bank._pair, forgetting, True)
    assert_allclose(batch.transients.kept(angles), np.sum(np.abs(rest) ** 2, 0) / np.sum(root**2))


@pytest.mark.parametrize("forgetting", [1.0, 0.995])
def test_the_share_of_a_tone_that_is_kept(forgetting):
    angles = np.array([0.0, 0.48, 0.5, 2.0])
    rest, root = cleaned(np.exp(1j * np.outer(np.arange(400), angles)), forgetting)
    batch = Batch(gapped(True), FilterBank.from_poles(POLES, 2)._pair, forgetting, True)
    assert_allclose(batch.transients.kept(angles), np.sum(np.abs(rest) ** 2, 0) / np.sum(root**2))
