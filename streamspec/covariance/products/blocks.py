"""The recursion in blocks of L frames, so that it is all matrix products.

Only the state x at the start of each block is formed. Inside, x_k = A^k x + sum_j A^(k-1-j) B y_j.
So the products of each y_k with x and with the y_j before it are summed over the blocks, and the
powers of A are applied once, at the end. For s states a channel, a sample then costs s + s^2 / L
to move the state, where a lattice takes 4 s and must finish each section before the next.
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from streamspec.covariance.products.panel import Panel, copy_flushed, fill
from streamspec.covariance.recursion import flushed
from streamspec.model.pair import Pair
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array
from streamspec.numerics.product import add_product, padded

_CALL = 500  # what a step costs however small it is, in multiply-adds
_PANEL_BLOCKS = 32, 128  # the fewest and the most
_PANEL_STATES = 2048
_MOST_LEVELS = 7
_BAND = 16  # rows


class Blocks:
    def __init__(self, pair: Pair, lanes: int) -> None:
        A, B = pair.core_A, pair.core_B
        size, inputs = B.shape
        places = np.arange(pair.states * lanes // pair.channels).reshape(size, pair.copies, -1)
        if places.shape[2] == 2 and (pair.is_complex or inputs > 1):
            A, B = _as_real(A), _as_real(B)
            self._places = np.ascontiguousarray(places.swapaxes(0, 1).reshape(pair.copies, -1))
        else:  # the two parts of a complex channel are two more copies of a real core
            self._places = np.ascontiguousarray(places.reshape(size, -1).T)
        self._lanes = lanes
        # States are rows, so these are transposed: A^L, and each input's A^(L-1-j) B.
        self._steps = [(_padded(A.T), _padded(B.T[:, None]))]
        self._leap = len(self._places) * self._steps[0][0].size  # the multiply-adds in a step

    def cost(self) -> float:
        """The multiply-adds for each frame of a long run."""
        length, lanes = 1 << self._level(2**20), self._lanes
        return self._leap / length + lanes**2 * length / 2 + self._places.size * (lanes + 1)

    def run(self, y: Array, panel: Panel, x: Array) -> Array:
        level = self._level(len(y))
        while len(self._steps) <= level:
            leap, drive = self._steps[-1]
            earlier = drive[..., : len(leap)] @ leap
            doubled = leap[:, : len(leap)] @ leap, np.concatenate([earlier, drive], axis=1)
            self._steps.append((flushed(doubled[0]), flushed(doubled[1])))
        return _run(y, panel, x, self._places, self._steps[0], self._steps[level])

    def _level(self, frames: int) -> int:
        """The base 2 logarithm of the block length at which so many frames cost the least."""
        leap, lanes = self._leap, self._lanes
        squared = frames * (leap + _CALL) / (frames * lanes * lanes / 2 + leap * (lanes + 1))
        return min(int(squared).bit_length() // 2, _MOST_LEVELS)


def _as_real(X: Array) -> Array:
    return np.kron(X.real, np.eye(2)) + np.kron(X.imag, [[0, -1], [1, 0]])


def _padded(X: Array) -> Array:
    wide = np.zeros((*X.shape[:-1], padded(X.shape[-1])))
    wide[..., : X.shape[-1]] = X
    return wide


Step = tuple[Array, Array]


@kernel
def _run(y: Array, panel: Panel, x: Array, places: Array, frame: Step, block: Step) -> Array:
    """`places` gives the position in x of each state of each copy of the core."""
    lanes, (copies, states), (inputs, length, columns) = y.shape[1], places.shape, block[1].shape
    rows = length * lanes
    most = min(max(_PANEL_BLOCKS[0], _PANEL_STATES // (copies * columns)), _PANEL_BLOCKS[1])
    most = min(most, len(panel.offsets) // rows, -(-len(y) // length))
    line, weighted = np.zeros(most * rows + padded(1)), np.zeros((most, rows))
    by_lane = line[: most * rows].reshape(most, length, lanes)
    by_block = as_strided(line, (most, padded(rows)), (8 * rows, 8))
    X = np.zeros((most + 1, copies, columns))
    starts = X.reshape(most + 1, -1)
    # The last two rows are for the constant: summed over the whole blocks, and in a short last one.
    with_state, with_frames = (
        np.zeros((rows + 2, starts.shape[1])),
        np.zeros((rows + 2, padded(rows))),
    )
    for copy in range(copies):
        for i in range(states):
            X[0, copy, i] = x[places[copy, i]]
    for start in range(0, len(y), most * length):
        frames = min(most * length, len(y) - start)
        count, whole = -(-frames // length), frames // length
        decay = fill(line, weighted.ravel(), y[start : start + frames], panel)
        weighted.ravel()[frames * lanes : count * rows] = 0.0
        for lane in range(lanes):
            copy, part = divmod(lane, inputs)
            ends = X[1 : whole + 1, copy]
            add_product(ends, by_lane[:whole, :, lane], block[1][part], min(part, 1.0), 1.0)
        for b in range(whole):
            add_product(X[b + 1], X[b, :, :states], block[0], 1.0, 1.0)
        left = weighted[:count].T
        add_product(with_state[:rows], left, starts[:count], decay, 1.0)
        for low in range(0, rows, _BAND):  # a frame meets only those before it
            high = min(low + _BAND, rows)
            seen = padded(-(-high // lanes) * lanes)
            add_product(
                with_frames[low:high, :seen], left[low:high], by_block[:count, :seen], decay, 1.0
            )
        lasts = panel.weights[len(panel.weights) - frames * lanes + rows - 1 :: rows][None, :whole]
        add_product(with_state[rows:-1], lasts, starts[:whole], decay, 1.0)
        add_product(with_frames[rows:-1], lasts, by_block[:whole], decay, 1.0)
        if whole < count:
            copy_flushed(with_state[-1], starts[whole])
            copy_flushed(with_frames[-1], line[whole * rows :])
        copy_flushed(starts[0], starts[whole])
        for k in range(frames - whole * length):
            add_product(X[1], X[0, :, :states], frame[0], 0.0, 1.0)
            add_product(X[1], by_lane[whole, k].reshape(copies, inputs), frame[1][:, 0], 1.0, 1.0)
            copy_flushed(starts[0], starts[1])
    for copy in range(copies):
        for i in range(states):
            x[places[copy, i]] = X[0, copy, i]
    constant, short = np.zeros((length, 2)), len(y) % length
    for k in range(length):
        constant[k, 0] = panel.weights[-1 - (length - 1 - k) * lanes]
        constant[k, 1] = panel.weights[-1 - (short - 1 - k) * lanes] if k < short else 0.0
    M = np.empty((lanes + 1, places.size + lanes))
    _fold(M[:lanes], with_state[:rows], with_frames[:rows], places, frame)
    add_product(with_state[:length], constant, with_state[rows:], 0.0, 1.0)
    add_product(with_frames[:length], constant, with_frames[rows:], 0.0, 1.0)
    _fold(M[lanes:], with_state[:length], with_frames[:length], places, frame)
    return M


@kernel
def _fold(M: Array, with_state: Array, with_frames: Array, places: Array, frame: Step) -> None:
    """Horner's rule on sum_d A^d (the products with x at frame d + B times those at lag d + 1)."""
    (copies, states), inputs, length = places.shape, len(frame[1]), len(with_state) // len(M)
    lanes, terms = copies * inputs, with_state.reshape(length, len(M) * copies, -1)
    lags = np.zeros((len(M), length * lanes))  # the longest first
    for k in range(length):
        for row in range(len(M)):
            target, source = lags[row, (length - 1 - k) * lanes :], with_frames[k * len(M) + row]
            for i in range(len(target)):
                target[i] += source[i]
    drive = np.empty((len(M), lanes))
    for d in range(length - 1, 0, -1):
        for row in range(len(M)):
            for lane in range(lanes):
                drive[row, lane] = lags[row, (length - 1 - d) * lanes + lane]
        add_product(terms[d - 1], terms[d, :, :states], frame[0], 1.0, 1.0)
        add_product(terms[d - 1], drive.reshape(-1, inputs), frame[1][:, 0], 1.0, 1.0)
    for row in range(len(M)):
        for copy in range(copies):
            for i in range(states):
                M[row, places[copy, i]] = terms[0, row * copies + copy, i]
        for lane in range(lanes):
            M[row, places.size + lane] = lags[row, (length - 1) * lanes + lane]
