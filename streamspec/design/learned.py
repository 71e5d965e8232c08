"""`Prior.learned()`: the shape of the stream's own long-run spectrum."""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from streamspec.base.state import Saved, State
from streamspec.model import rational
from streamspec.model.rational import FLAT, Psi
from streamspec.numerics.linalg import Array
from streamspec.stages.history import Recent

_MEMORIES = 20.0  # the long run
_ORDER = 64
_AROUND, _LINE = 31, 10.0  # a line stands this far over the median of so many frequencies
_GONE = 3.0  # where the long run is this far over the present, what it remembers has stopped
_FRESH_MEMORIES = 2.0
_LOOKS_A_MEMORY, _GROWTH = (
    8,
    0.25,
)  # a young stream is looked at whenever it has grown by this share


def is_routine(memory: float, last: int, now: int) -> bool:
    """For work that is done eight times a memory, and more often while the stream is young."""
    return abs(now - last) >= max(min(memory / _LOOKS_A_MEMORY, _GROWTH * last), 1)


class LearnedPrior:
    """Averages each channel's periodogram; the prior is their geometric mean."""

    def __init__(self, memory: float, real: bool) -> None:
        self._memory, self._real = memory, real
        self._segment = 2 ** int(np.log2(np.clip(memory / 1.5, 8, 1024)))
        self._total: Array | None = None
        self._weight = 0.0
        self._position = 0
        self._psi = FLAT

    def follow(self, recent: Recent) -> Psi:
        """The prior for a stream that has come this far."""
        if is_routine(self._memory, self._position, recent.end):
            self._psi = self._learn(recent.frames(), recent.end)
        return self._psi

    def _learn(self, frames: Array, end: int) -> Psi:
        """Take in the frames up to position `end`, of which the earlier ones may be known."""
        new, self._position = end - self._position, end
        if new > 0 and len(spectra := self._periodograms(frames[-new - self._segment // 2 :])):
            decay = np.exp(-new / (_MEMORIES * self._memory))
            self._total = spectra.sum(axis=0) + (0 if self._total is None else decay * self._total)
            self._weight = decay * self._weight + len(spectra)
        fresh = self._periodograms(frames[-int(min(_FRESH_MEMORIES * self._memory, len(frames))) :])
        if self._total is None or not len(fresh):
            return FLAT
        present = self._weight * fresh.mean(axis=0)
        gone = _smoothed(self._total) > _GONE * _smoothed(present)
        self._total = np.where(
            _smoothed(gone * 1.0) > 0, np.minimum(present, self._total), self._total
        )
        alive = self._total[:, self._total.min(axis=0) > 0]
        if not alive.size:
            return FLAT
        # Lines are left to the bank. Here they would be too wide, and would outlive their source.
        background = median_filter(alive, (_AROUND, 1), mode="wrap")
        alive = np.where(
            maximum_filter1d(alive > _LINE * background, 7, 0, mode="wrap"), background, alive
        )
        angles, shape = 2 * np.pi * np.fft.fftfreq(self._segment), np.log(alive).mean(axis=1)
        curve = np.exp(
            np.interp(rational.FIT_ANGLES, angles, shape - shape.max(), period=2 * np.pi)
        )
        order = min(_ORDER, self._segment // 4, int(self._weight * self._segment / 100))
        return rational.fit(curve, np.ones(len(curve), bool), self._real, order)

    def state(self) -> State:
        return {
            "total": self._total,
            "weight": self._weight,
            "position": self._position,
            "psi": self._psi.state(),
        }

    def load(self, saved: Saved, channels: int) -> None:
        self._weight, self._position = saved.number("weight", 0, 1e18), saved.whole("position")
        self._psi = Psi.load(saved.part("psi"))
        if saved.has("total"):
            self._total = saved.array("total", (self._segment, channels), np.float64)

    def _periodograms(self, frames: Array) -> Array:
        """Of each whole segment, at half overlap: (segments, frequencies, channels)."""
        size = self._segment
        starts = np.arange(len(frames) - size, -1, -size // 2)
        segments = frames[starts[:, None] + np.arange(size)]
        segments = segments[np.isfinite(segments).all(axis=(1, 2))]
        if len(segments):
            segments = segments - segments.mean(axis=(0, 1))
        spectra: Array = np.abs(np.fft.fft(segments * np.kaiser(size, 9)[:, None], axis=1)) ** 2
        return spectra


def _smoothed(values: Array) -> Array:
    total: Array = np.roll(values, 1, axis=0) + values + np.roll(values, -1, axis=0)
    return total
