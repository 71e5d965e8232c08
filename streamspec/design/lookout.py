"""A quick look for lines that have appeared since the bank was chosen."""

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d
from scipy.special import fdtri

from streamspec.base.state import Saved, State
from streamspec.numerics.linalg import Array

_FALSE_ALARMS = 0.02  # in one look at noise
_GROWN = 2.0
_NEAR = 7  # cells that one line covers
_RESONANCE = 24  # cells in which a resonance is about level
_NEIGHBOURS = 16, 256  # the fewest and the most cells that set the level around a line


class Lookout:
    """Compares periodograms of up to `span` frames. It needs no model, so it costs one FFT.

    Each channel is judged alone, since the channels may well share their noise.
    """

    def __init__(self, span: int) -> None:
        self._size = fft.next_fast_len(span, real=True)
        self._known: Array | float = 0.0

    def learn(self, frames: Array) -> None:
        """Take these frames' lines and resonances as known. Those known before fade."""
        if len(frames) < 4 * _NEIGHBOURS[0]:
            return
        heights, limit = self._heights(frames)
        rough = _levels(heights, int(_RESONANCE * self._size / len(frames))) * limit / _GROWN
        known = maximum_filter1d(np.maximum(heights, rough), _NEAR)
        self._known = np.maximum(known, self._known / _GROWN)

    def sees_a_line(self, frames: Array) -> bool:
        """True also of too few frames to tell."""
        if len(frames) < 4 * _NEIGHBOURS[0]:
            return True
        return bool(np.any(self._heights(frames)[0] > np.maximum(_GROWN * self._known, 1)))

    def state(self) -> State:
        return {"known": self._known if isinstance(self._known, np.ndarray) else None}

    def load(self, saved: Saved, channels: int, real: bool) -> None:
        if saved.has("known"):
            cells = self._size // 2 + 1 if real else self._size
            self._known = saved.array("known", (channels, cells), np.float64)

    def _heights(self, frames: Array) -> tuple[Array, float]:
        """Each cell's power over its neighbours', in units of a limit that noise seldom passes."""
        y = np.array(frames.T, order="C")
        present = np.isfinite(y[0])
        y[:, ~present] = 0
        y -= y.sum(axis=1, keepdims=True) / max(present.sum(), 1)
        y *= present * np.hanning(len(frames))
        transform = fft.fft(y, self._size) if np.iscomplexobj(y) else fft.rfft(y, self._size)
        power = np.abs(transform) ** 2
        neighbours = np.clip(len(frames) / 64, *_NEIGHBOURS)
        levels = np.maximum(_levels(power, int(neighbours * self._size / len(frames))), 1e-300)
        # A median of tapered cells is worth about a third as many independent ones.
        limit = float(fdtri(2, 0.7 * neighbours, 1 - _FALSE_ALARMS / power.size))
        return np.minimum(power / limit, 1e30 * levels) / levels, limit


def _levels(power: Array, block: int) -> Array:
    """The mean of the noise in each cell, from the median of its block of cells."""
    m, cells = power.shape
    block = min(block, cells)
    blocks = np.hstack([power[:, : cells - cells % block], power[:, -block:]])
    medians = np.partition(blocks.reshape(m, -1, block), block // 2)[:, :, block // 2]
    levels: Array = np.repeat(medians / np.log(2), block, axis=1)[:, :cells]
    return levels
