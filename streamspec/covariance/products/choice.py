"""Which way is the cheapest, for a bank and a number of frames."""

from functools import cached_property

from streamspec.covariance.products import nodes
from streamspec.covariance.products.blocks import Blocks
from streamspec.covariance.products.lags import run_lags
from streamspec.covariance.products.panel import Panel
from streamspec.covariance.products.plain import run_plain
from streamspec.model.pair import Pair
from streamspec.numerics.linalg import Array

_LARGEST_CORE = 384  # past this, the powers of A no longer stay in the cache
_LARGEST_FOR_NODES = 64
_SAVING = 0.8  # nodes move more data, so they must save this much arithmetic
_FEWEST_FOR_NODES = 2**14  # samples that pay for finding the nodes


class Products:
    """The choice depends on the shapes alone, so the same frames always give the same bits."""

    def __init__(self, pair: Pair, lanes: int, forgetting: float) -> None:
        self._pair, self._lanes = pair, lanes
        self._states = pair.states * lanes // pair.channels
        self._panel = Panel.of(lanes, forgetting)
        self._offset: Array | None = None

    def run(self, y: Array, offset: Array, x: Array) -> Array:
        """M for some frames. x is moved in place, and an offset must never be."""
        if (*y.shape[1:], len(offset), len(x)) != (self._lanes, self._lanes, self._states):
            raise ValueError(f"shapes {x.shape} and {y.shape} do not fit the bank")  # kernels trust
        if offset is not self._offset:
            self._panel.offsets.reshape(-1, self._lanes)[:] = self._offset = offset
        if y.size >= _FEWEST_FOR_NODES and self._nodes is not None:
            return self._nodes.run(y, self._panel, x)
        if self._pair.is_lags:
            return run_lags(y, self._panel, x)
        if len(self._pair.core_A) > _LARGEST_CORE:
            return run_plain(self._pair, y, self._panel, x)
        return self._blocks.run(y, self._panel, x)

    @cached_property
    def _blocks(self) -> Blocks:
        return Blocks(self._pair, self._lanes)

    @cached_property
    def _nodes(self) -> nodes.Nodes | None:
        pair, lanes = self._pair, self._lanes
        if pair.is_complex or not pair.is_separable or len(pair.core_A) > _LARGEST_FOR_NODES:
            return None
        direct = (self._states + lanes) * lanes if pair.is_lags else self._blocks.cost()
        return nodes.Nodes.of(pair) if nodes.cost(pair, lanes) < _SAVING * direct else None
