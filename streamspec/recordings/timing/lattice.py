"""Jittered times from which many rows are missing, so that every long span overstates the step."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from streamspec.numerics.linalg import Array
from streamspec.recordings.timing.losses import by_steps, usual_range

_ROWS = 2**12  # that are searched
_BREAK = 32  # mean steps, past which a gap may not be a whole number of them
_FEW, _MOST = 0.02, 0.52  # the shares of rows that may be missing
_BINS = 16  # to a mean step
_SURE = 16.0  # chance gives a line of this power once in e^16 tries
_CLEAN = 0.6  # the mean cosine of steps that can each be rounded; a scatter of 0.16 gives this
_PHASE_ROWS = 128


@dataclass(frozen=True)
class Lattice:
    step: float
    is_steady: bool  # its times scatter about a fixed beat; or else each step scatters by itself

    def losses(self, t: Array) -> tuple[Array, float]:
        """As `losses` gives them."""
        if not self.is_steady:
            return by_steps(np.diff(t, prepend=t[0] - self.step) / self.step), 1
        turns = uniform_filter1d(np.exp(2j * np.pi * t / self.step), _PHASE_ROWS)
        late = np.rint(t / self.step - np.unwrap(np.angle(turns)) / (2 * np.pi)) - np.arange(len(t))
        # A row may be stamped late, so only lateness that never passes is a loss.
        floor = np.minimum.accumulate(late[::-1])[::-1]
        return np.minimum(np.diff(floor, prepend=floor[0]), 2.0**60).astype(np.int64), 1


def lattice_of(t: Array) -> Lattice | None:
    """None unless the times keep to a faster beat than their own, and skip its places at random."""
    steps = np.diff(t)
    ends = [0, *(1 + np.flatnonzero(steps > _BREAK * np.median(steps))), len(t)]
    longest = int(np.diff(ends).argmax())
    t = t[ends[longest] : ends[longest + 1]][:_ROWS]
    if len(t) < 32 or not (mean := (t[-1] - t[0]) / (len(t) - 1)) > 0:
        return None
    t = (t - t[0]) / mean
    if (found := _of_steps(np.diff(t)) or _of_times(t)) is None or found.step > 1 - _FEW:
        return None
    if skips_evenly(t, found.step) or np.mean(found.losses(t)[0] > 0) < _FEW / 2:
        return None
    return Lattice(found.step * mean, found.is_steady)


def skips_evenly(t: Array, beat: float) -> bool:
    """Whether times, in their mean steps, skip that beat too evenly for rows that were lost.

    Then it is only the tick of a coarse clock. Losses by chance make the lateness wander.
    """
    window = min(len(t), 256)
    return bool(usual_range(t - np.arange(len(t)), window) < 0.5 * np.sqrt(window * (1 - beat)))


def _of_steps(steps: Array) -> Lattice | None:
    tried = np.linspace(1 - _MOST, 1.02, 217)
    cosines = np.cos(2 * np.pi * steps / tried[:, None]).mean(axis=1)
    if cosines.max() < _CLEAN:
        return None
    step = tried[cosines.argmax()]
    counts = np.rint(steps / step)
    return Lattice(steps.sum() / counts.sum(), False) if np.mean(counts == 1) > 0.45 else None


def _of_times(t: Array) -> Lattice | None:
    counts = np.bincount(np.rint(_BINS * (t - t.min())).astype(int))
    size = fft.next_fast_len(8 * len(counts), real=True)
    rates = _BINS * fft.rfftfreq(size)
    power = np.abs(fft.rfft(counts, size)) ** 2 / len(t)
    power *= (rates > 0.98) & (rates < 1 / (1 - _MOST))
    return Lattice(1 / rates[power.argmax()], True) if power.max() > _SURE else None
