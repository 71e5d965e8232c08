"""The zoom: band-pass and decimate, so that a narrow band costs few states.

NaN spreads as far as the filters reach. They start full of NaN, so their own transients reach
the covariance as gaps and are left out like any other.
"""

import numpy as np

from streamspec.design.decimation import Decimator
from streamspec.linalg import Array
from streamspec.stages.jit import kernel


class Zoom:
    def __init__(self, decimators: list[Decimator]) -> None:
        self._stages = [_Stage(decimator) for decimator in decimators]

    def process(self, y: Array) -> Array:
        """The output frames that these input frames complete."""
        for stage in self._stages:
            y = stage.process(y)
        return y

    def skip(self, frames: int) -> int:
        """Pass over missing input. Returns the number of output frames that are missing."""
        for stage in self._stages:
            frames = stage.skip(frames)
        return frames


class _Stage:
    def __init__(self, design: Decimator) -> None:
        self._factor = design.factor
        parts = 2 if np.iscomplexobj(design.taps) else 1
        self._taps = np.array([design.taps.real, design.taps.imag][:parts])
        self._gains = np.array([design.constant_gain.real, design.constant_gain.imag], float)
        self._history: Array | None = None
        self._pending = 0  # input frames since the last output

    def process(self, y: Array) -> Array:
        rows = np.ascontiguousarray(y).view(np.float64).T
        kept = self._taps.shape[1] - 1
        joined = np.empty((len(rows), kept + len(y)))
        joined[:, :kept] = np.nan if self._history is None else self._history
        joined[:, kept:] = rows
        self._history = joined[:, len(y) :]
        first = self._factor - 1 - self._pending
        count, self._pending = divmod(self._pending + len(y), self._factor)
        out = np.empty((len(self._taps), count, len(rows)))
        _decimate(joined, self._taps, self._gains, first, self._factor, out)
        parts = out.view(y.dtype)
        result: Array = parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]
        return result

    def skip(self, frames: int) -> int:
        self._history = None
        count, self._pending = divmod(self._pending + frames, self._factor)
        return count


@kernel
def _decimate(rows: Array, taps: Array, gains: Array, first: int, factor: int, out: Array) -> None:
    """Sums differences from the window's first frame, so a large offset costs no precision."""
    length = taps.shape[1]
    for row in range(len(rows)):
        for j in range(out.shape[1]):
            start = first + j * factor
            window = rows[row, start : start + length]
            level = window[0]
            for part in range(len(taps)):
                weights = taps[part]
                total = 0.0
                for k in range(length):
                    total += weights[k] * (window[k] - level)
                out[part, j, row] = total + gains[part] * level
