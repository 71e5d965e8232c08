import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec import FilterBank
from streamspec.covariance.products import blocks, lags, nodes
from streamspec.covariance.products.choice import Products
from streamspec.covariance.products.panel import Panel
from streamspec.covariance.products.plain import run_plain
from tests.support import compiled_or_not, noise, random_bank, states

FORGETTING = 0.999
LENGTHS = (1, 2, 37, 1500, 3)  # one call each, so every kind of short last block is met


def check(bank, y, run):
    """`run(y, panel, x)` against sums over the states of a plain loop."""
    lanes = y.view(float)
    offset = np.arange(lanes.shape[1]) + 0.5
    panel = Panel.of(len(offset), FORGETTING)
    panel.offsets.reshape(-1, len(offset))[:] = offset
    after = states(bank, y).astype(y.dtype).view(float)
    before = np.vstack([np.zeros_like(after[0]), after])
    x, start = before[0].copy(), 0
    for length in LENGTHS:
        part = slice(start, start + length)
        weighted = FORGETTING ** np.arange(length)[::-1] * np.vstack([lanes[part].T, [1] * length])
        expected = weighted @ np.hstack([before[part], lanes[part]])
        M = run(lanes[part] + offset, panel, x)
        start += length
        assert_allclose(M, expected, rtol=0, atol=1e-12 * (1 + np.abs(expected).max()))
        assert_allclose(x, before[start], rtol=0, atol=1e-11)


def frames(channels, real):
    return np.ascontiguousarray(noise(1, sum(LENGTHS), channels, real=real))


@compiled_or_not(lags)
@pytest.mark.parametrize(("channels", "real"), [(1, True), (1, False), (3, True), (5, False)])
@pytest.mark.parametrize("order", [0, 6, 40])
def test_lags(order, channels, real):
    check(FilterBank.lags(order, channels), frames(channels, real), lags.run_lags)


@compiled_or_not(blocks)
@pytest.mark.parametrize(("real_bank", "real"), [(True, True), (True, False), (False, False)])
@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("seed", range(3), ids=["lags", "lattice", "dense"])
def test_blocks(seed, channels, real_bank, real):
    bank, y = random_bank(seed, real_bank, channels, size=9), frames(channels, real)
    check(bank, y, blocks.Blocks(bank._pair, y.view(float).shape[1]).run)


@compiled_or_not(nodes)
@pytest.mark.parametrize(("channels", "real"), [(1, True), (8, True), (5, False)])
@pytest.mark.parametrize(
    "poles", [[0], [0] * 12, [0, 0.9999, -0.5], [0, *0.999 * np.exp([1j, -1j] * 4)]], ids=len
)
def test_nodes(poles, channels, real):
    bank = FilterBank.from_poles(poles, channels)
    check(bank, frames(channels, real), nodes.Nodes.of(bank._pair).run)


def test_a_bank_that_is_not_orthonormal_has_no_nodes():
    assert nodes.Nodes.of(FilterBank([[0.5, 1], [0, 0.2]], [0, 1])._pair) is None


@pytest.mark.parametrize("real", [True, False])
def test_plain(real):
    bank = random_bank(1, real, 2, size=9)
    check(bank, frames(2, real), lambda *arguments: run_plain(bank._pair, *arguments))


@pytest.mark.parametrize(("size", "channels"), [(16, 1), (16, 32), (400, 1)])
@pytest.mark.parametrize("pole", [0, 0.3])
def test_whichever_way_is_chosen(pole, size, channels):
    bank = FilterBank.from_poles([pole] * size, channels)
    products, offset = Products(bank._pair, channels, FORGETTING), np.arange(channels) + 0.5
    check(bank, frames(channels, True), lambda y, _, x: products.run(y, offset, x))


def test_shapes_are_checked_before_a_kernel_runs():
    with pytest.raises(ValueError, match="do not fit"):
        Products(FilterBank.lags(2, 2)._pair, 2, 1.0).run(
            np.zeros((5, 3)), np.zeros(2), np.zeros(6)
        )
