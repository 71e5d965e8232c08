"""From a stretch of frames, with its gaps and breaks, to one tapered periodogram."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from streamspec.fourier.periodogram import Periodogram, Weighed
from streamspec.fourier.window import Window, ramp, transform_size
from streamspec.model.settings import Design
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import EPS, Array, frozen
from streamspec.stages.filling import filled
from streamspec.stages.gaps import Runs, covered, is_whole, runs_of

# A ramp has this share of the frames, and takes the weight of half that share from each end. The
# ends leak less in a long record, so there it grows only as this factor times the frames' root.
_RAMP, _LONG_RAMP = 1 / 16, 6
_NEWEST, _LEAST_NEWEST = 1 / 64, 64  # a stream's newest frames count after that share of a memory
_PHASES = 8  # stretches between breaks that are transformed apart
_MINOR = 0.02  # of the weight: stretches so light are left out, for one transform of the rest


@dataclass(frozen=True, eq=False)
class Taper:
    """The window for some frames, with the `holes` that it covers and the frames' `weight`.

    Where breaks part the frames, `phases` numbers the stretch that each one lies in.
    """

    design: Design
    window: Window
    weight: float
    holes: Array | None
    phases: Array | None

    def applied(self, frames: Array, gains: Array | None = None) -> Periodogram:
        """With each channel times its gain, if there are any."""
        window, removes_mean, axis = self.window, self.design.removes_mean, self.design.axis
        whole = refilled(frames, window, self.holes)
        offset = whole[window.heaviest] * removes_mean
        clean, mean = np.empty(frames.shape, frames.dtype), offset.copy()
        gains = np.ones(len(mean)) if gains is None else gains
        _clean(np.ascontiguousarray(whole), window.values, removes_mean, gains, clean, mean)
        if self.phases is None:
            rows = window.transform(clean)[:, None]
            return Periodogram(rows, window, axis, mean, frames=clean, holes=self.holes)
        phases = np.unique(self.phases[window.values > 0])
        parts = [window.transform(clean * (self.phases == phase)[:, None]) for phase in phases]
        return Periodogram(np.stack(parts, axis=1), window, axis, mean)

    def of_channels(self, channels: Array) -> "Taper":
        return self if self.holes is None else replace(self, holes=self.holes[:, channels])


def tapered(
    frames: Array, design: Design, breaks: Sequence[int], length: int = 0
) -> Weighed | None:
    taper = taper_for(frames, design, breaks, length)
    return (taper.applied(frames), taper.weight) if taper else None


def taper_for(
    frames: Array, design: Design, breaks: Sequence[int], length: int = 0
) -> Taper | None:
    """Of the stretches that every channel has, or None if there is none.

    After each of the `breaks`, which count from the first frame, tones may have any phase. If the
    frames are the last of a segment, it has reached that `length`.
    """
    stretches: Runs = ((0, len(frames)),)
    if has_gaps := not is_whole(frames):
        stretches = tuple(runs_of(covered(frames, breaks).all(axis=1)))
    if not stretches or not len(frames):
        return None
    window, weight = _window(
        len(frames), stretches, design.memory, length, length and design.segment
    )
    if not weight > 0:
        return None
    holes = np.isnan(frames) & (window.values > 0)[:, None] if has_gaps else None
    holes = holes if holes is not None and holes.any() else None
    phases = np.searchsorted(breaks, np.arange(len(frames) if breaks else 0), "right") % _PHASES
    if not breaks or np.count_nonzero(shares := np.bincount(phases, window.values**2)) == 1:
        return Taper(design, window, weight, holes, None)
    if shares.max() > 1 - _MINOR:
        major = np.where((phases == shares.argmax())[:, None], frames, np.nan)
        return taper_for(major, design, breaks, length)
    return Taper(design, window, weight, holes, phases)


def refilled(frames: Array, window: Window, holes: Array | None) -> Array:
    """With the holes filled, in each stretch that has weight."""
    if holes is None:
        return frames
    frames = frames.copy()
    for start, stop in runs_of(window.values > 0):
        if holes[start:stop].any():
            frames[start:stop] = filled(frames[start:stop], holes[start:stop])
    return frames


@lru_cache(2)
def segment_shape(segment: int) -> Array:
    """Its square and that of the next, half a segment on, add to 1."""
    return frozen(np.append(rise := ramp(segment // 2), rise[::-1]))


@lru_cache(4)  # a steady stream has the same at every update
def _window(
    count: int, stretches: Runs, memory: float, length: int, segment: int
) -> tuple[Window, float]:
    envelope = _fading(memory, 1 << count.bit_length())[-count:]
    if segment:  # one that is still open has no falling half
        shape = segment_shape(segment)[:length].copy()
        shape[segment // 2 :] **= length == segment
        envelope = envelope * shape[length - count :]
    values, span = np.zeros(count), stretches[-1][1] - stretches[0][0]
    for start, stop in stretches:
        rise = fall = int(min(_RAMP * span, _LONG_RAMP * span**0.5, (stop - start) / 4))
        if stop == count:
            fall = int(min(fall, max(_NEWEST * memory, _LEAST_NEWEST)))
        values[start:stop] = envelope[start:stop]
        values[start : start + rise] *= ramp(rise)
        values[stop - fall : stop] *= ramp(fall)[::-1]
    weight = float(values @ values)
    return Window(values / np.sqrt(weight or 1), segment or transform_size(count)), weight


@lru_cache(4)
def _fading(memory: float, count: int) -> Array:
    return frozen(np.exp(np.arange(1 - count, 1) / (2 * memory)))


@kernel
def _clean(
    frames: Array, values: Array, remove_mean: bool, gains: Array, clean: Array, means: Array
) -> None:
    """The frames less their mean. Weightless frames and rounding error become 0.

    `means` starts as an offset. That goes first, so that a constant leaves exactly nothing.
    """
    for c in range(frames.shape[1]):
        offset = means[c]
        zero = mean = offset * 0
        power = 0.0
        for t in range(len(frames)):
            value = frames[t, c] - offset if values[t] else zero
            mean += values[t] * values[t] * value
            power += values[t] * values[t] * (value.real * value.real + value.imag * value.imag)
        mean = mean if remove_mean else zero
        means[c], gain = (offset + mean) * gains[c], gains[c]
        is_live = power > (16 * EPS) ** 2 * (offset.real * offset.real + offset.imag * offset.imag)
        for t in range(len(frames)):
            clean[t, c] = (frames[t, c] - offset - mean) * gain if is_live and values[t] else zero
