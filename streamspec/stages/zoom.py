"""The zoom: band-pass and decimate, so that a narrow band costs few states.

NaN spreads as far as the filters reach. They start full of NaN, so their own transients reach
the covariance as gaps and are left out like any other.
"""

import copy

import numpy as np
from numpy.lib.stride_tricks import as_strided

from streamspec.base.state import Saved, State
from streamspec.model.decimation import Decimator
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array
from streamspec.numerics.product import add_product, padded

_COLUMNS = padded(1)
_PANEL_ENTRIES = 2**13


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

    def fork(self) -> "Zoom":
        """A stage never writes into its arrays, so twins may share them."""
        twin = copy.copy(self)
        twin._stages = [copy.copy(stage) for stage in self._stages]
        return twin

    def state(self) -> State:
        return {"stages": [stage.state() for stage in self._stages]}

    def load(self, saved: Saved, channels: int, lanes: int) -> None:
        """`lanes` is the real values in an input frame."""
        for stage, part in zip(self._stages, saved.parts("stages", len(self._stages)), strict=True):
            stage.load(part, lanes)
            lanes = max(lanes, stage.parts * channels)


class _Stage:
    """Filters the steps from frame to frame, so that a large offset costs no precision.

    An output is the window's first frame times the constant gain, plus each step times the sum of
    the taps after it. Several outputs side by side make that a product with a banded matrix.
    """

    def __init__(self, design: Decimator) -> None:
        self._factor, self._kept = design.factor, len(design.taps) - 1
        self.parts = parts = 2 if np.iscomplexobj(design.taps) else 1
        after = np.cumsum(design.taps[:0:-1])[::-1]
        outputs = _COLUMNS // parts
        band = np.zeros((self._kept + (outputs - 1) * self._factor, outputs), after.dtype)
        for j in range(outputs):
            band[j * self._factor :, j][: self._kept] = after
        self._band = band.view(np.float64)
        self._gains = np.array([design.constant_gain.real, design.constant_gain.imag], float)[
            :parts
        ]
        self._history: Array | None = None
        self._pending = 0  # input frames since the last output

    def process(self, y: Array) -> Array:
        lanes = np.ascontiguousarray(y).view(np.float64)
        if self._history is None:
            self._history = np.full((self._kept, lanes.shape[1]), np.nan)
        first = self._factor - 1 - self._pending
        count, self._pending = divmod(self._pending + len(y), self._factor)
        out = np.empty((count, lanes.shape[1], self.parts))
        _decimate(self._history, lanes, self._band, self._gains, first, self._factor, out)
        self._history = np.concatenate(
            [self._history[len(y) :], lanes[max(len(y) - self._kept, 0) :]]
        )
        if self.parts == 1:
            return out[:, :, 0].view(y.dtype)
        values = out.view(complex)[:, :, 0]
        return values[:, ::2] + 1j * values[:, 1::2] if y.dtype.kind == "c" else values

    def skip(self, frames: int) -> int:
        self._history = None
        count, self._pending = divmod(self._pending + frames, self._factor)
        return count

    def state(self) -> State:
        return {"history": self._history, "pending": self._pending}

    def load(self, saved: Saved, lanes: int) -> None:
        self._pending = saved.whole("pending", 0, self._factor - 1)
        if saved.has("history"):
            self._history = saved.array("history", (self._kept, lanes), np.float64)


@kernel
def _decimate(
    history: Array, y: Array, band: Array, gains: Array, first: int, factor: int, out: Array
) -> None:
    """The first output's window starts at frame `first` of the history followed by y."""
    count, lanes, parts = out.shape
    outputs, kept = _COLUMNS // parts, len(history)
    hop = outputs * factor * lanes
    groups = 6 * max(1, max(_PANEL_ENTRIES, 2 * kept * lanes) // (6 * hop))
    line = np.zeros(groups * hop + (kept + 1) * lanes)
    steps, sums = np.zeros(len(line)), np.zeros((groups, lanes, _COLUMNS))
    windows = as_strided(steps, (groups, lanes, len(band)), (8 * hop, 8, 8 * lanes))
    for start in range(0, count, groups * outputs):
        wanted = min(groups * outputs, count - start)
        used = -(-wanted // outputs)
        size = ((wanted - 1) * factor + kept + 1) * lanes
        _gather(line[:size], history.ravel(), y.ravel(), (first + start * factor) * lanes)
        later = line[lanes:]
        for i in range(size - lanes):
            steps[i] = later[i] - line[i]
        if lanes < 4:
            for lane in range(lanes):
                add_product(sums[:used, lane], windows[:used, lane], band, 0.0, 1.0)
        else:
            for group in range(used):
                add_product(sums[group], windows[group], band, 0.0, 1.0)
        broken = False
        for lane in range(lanes):
            for part in range(parts):
                gain = gains[part]
                for j in range(wanted):
                    total = sums[(j * parts) // _COLUMNS, lane, (j * parts) % _COLUMNS + part]
                    out[start + j, lane, part] = total + gain * line[j * factor * lanes + lane]
                    broken |= np.isnan(total)
        if broken:
            _mend(out[start : start + wanted], line, steps, band[:kept], gains, factor)
            sums[:], steps[:] = 0.0, 0.0


@kernel
def _gather(target: Array, before: Array, after: Array, start: int) -> None:
    """Copy from two arrays as if they were joined."""
    head = before[start : start + len(target)]
    for i in range(len(head)):
        target[i] = head[i]
    rest, tail = target[len(head) :], after[max(start - len(before), 0) :]
    for i in range(len(rest)):
        rest[i] = tail[i]


@kernel
def _mend(out: Array, line: Array, steps: Array, band: Array, gains: Array, factor: int) -> None:
    """The band's zeros carry NaN to outputs whose own windows hold none. Work those out alone."""
    count, lanes, parts = out.shape
    for j in range(count):
        for lane in range(lanes):
            start = j * factor * lanes + lane
            for part in range(parts):
                if np.isnan(out[j, lane, part]):
                    total, k = gains[part] * line[start], 0
                    while k < len(band) and not np.isnan(total):
                        total += band[k, part] * steps[start + k * lanes]
                        k += 1
                    out[j, lane, part] = total
