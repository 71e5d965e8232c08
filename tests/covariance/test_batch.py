import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec import FilterBank
from streamspec.covariance.batch import Batch
from tests.support import both_fields, distance, noise, states

POLES = [0, 0.97 * np.exp(0.5j), 0.97 * np.exp(-0.5j), 0]
RUNS = (slice(0, 130), slice(135, 400))


def cleaned(signal, remove_mean=False):
    """Each run of the signal, less its least-squares fit by the bank's transients."""
    root = np.ones((400, 1))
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
def test_it_matches_a_plain_regression(remove_mean, real):
    bank, y = FilterBank.from_poles(POLES, 2), gapped(real)
    x = np.zeros((400, 8), y.dtype)
    for run in RUNS:
        x[run] = states(bank, y[run])
    rest, root = cleaned(x, remove_mean)
    batch = Batch(y, bank._pair, remove_mean)
    assert distance(batch.covariance.S, rest.T @ rest.conj() / np.sum(root**2)) < 1e-9


@pytest.mark.parametrize("poles", [[0, 0.9j, 0.8, 0], [0, 0.9j, -0.9j, 0.5]])
def test_the_share_kept_where_the_transient_dies_out(poles):
    angles, bank = np.array([-1.5, 0.0, 1.5, 1.6]), FilterBank.from_poles(poles)
    root = np.ones((400, 1))
    tones = root * np.exp(1j * np.outer(np.arange(400), angles))
    nuisance = root * states(bank, np.eye(400, 1))
    rest = tones - nuisance @ np.linalg.lstsq(nuisance, tones)[0]
    batch = Batch(noise(0, 400, 1, real=False), bank._pair, True)
    assert_allclose(batch.transients.kept(angles), np.sum(np.abs(rest) ** 2, 0) / np.sum(root**2))


def test_the_share_of_a_tone_that_is_kept():
    angles = np.array([0.0, 0.48, 0.5, 2.0])
    rest, root = cleaned(np.exp(1j * np.outer(np.arange(400), angles)))
    batch = Batch(gapped(True), FilterBank.from_poles(POLES, 2)._pair, True)
    assert_allclose(batch.transients.kept(angles), np.sum(np.abs(rest) ** 2, 0) / np.sum(root**2))
