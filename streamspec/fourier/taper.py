"""From a stretch of frames, with its gaps and breaks, to one tapered periodogram."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from streamspec.fourier.periodogram import Periodogram, Weighed
from streamspec.fourier.window import Window, ramp, transform_size
from streamspec.model.settings import Design
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import EPS, Array
from streamspec.stages.filling import filled
from streamspec.stages.gaps import Runs, covered, is_whole, runs_of

# A ramp has this share of the frames, and takes the weight of half that share from each end. The
# ends leak less in a long record, so there it grows only as this factor times the frames' root.
_RAMP, _LONG_RAMP = 1 / 16, 6
_NEWEST, _LEAST_NEWEST = 1 / 64, 64  # a stream's newest frames count after that share of a memory
_PHASES = 8  # stretches between breaks that are transformed apart
_MINOR = 0.02  # of the weight: stretches so light are left out, for one transform of the rest


def tapered(
    frames: Array, design: Design, breaks: Sequence[int], length: int = 0
) -> Weighed | None:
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
    whole = refilled(frames, window, holes)
    offset = whole[int(window.values.argmax())] * design.removes_mean
    clean, mean = _cleaned(whole, window.values, offset, design.removes_mean)
    phases = np.searchsorted(breaks, np.arange(len(frames) if breaks else 0), "right") % _PHASES
    if not breaks or np.count_nonzero(shares := np.bincount(phases, window.values**2)) == 1:
        return Periodogram(
            window.transform(clean)[:, None], window, design.axis, mean, frames=clean, holes=holes
        ), weight
    if shares.max() > 1 - _MINOR:
        major = np.where((phases == shares.argmax())[:, None], frames, np.nan)
        return tapered(major, design, breaks, length)
    rows = [
        window.transform(clean * (phases == phase)[:, None]) for phase in np.flatnonzero(shares)
    ]
    return Periodogram(np.stack(rows, axis=1), window, design.axis, mean), weight


def refilled(frames: Array, window: Window, holes: Array | None) -> Array:
    """With the holes filled, in each stretch that has weight."""
    if holes is None:
        return frames
    frames = frames.copy()
    for start, stop in runs_of(window.values > 0):
        if holes[start:stop].any():
            frames[start:stop] = filled(frames[start:stop], holes[start:stop])
    return frames


def segment_shape(segment: int) -> Array:
    """Its square and that of the next, half a segment on, add to 1."""
    return np.append(ramp(segment // 2), ramp(segment // 2)[::-1])


@lru_cache(4)  # a steady stream has the same at every update
def _window(
    count: int, stretches: Runs, memory: float, length: int, segment: int
) -> tuple[Window, float]:
    envelope = np.exp(np.arange(1 - count, 1) / (2 * memory))
    if segment:  # one that is still open has no falling half
        shape = segment_shape(segment)[:length]
        shape[segment // 2 :] **= length == segment
        envelope *= shape[length - count :]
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


@kernel
def _cleaned(frames: Array, values: Array, offset: Array, remove_mean: bool) -> tuple[Array, Array]:
    """The frames less their mean, and the mean. Weightless frames and rounding error become 0."""
    clean, means = np.zeros_like(frames), offset.copy()
    for c in range(frames.shape[1]):
        mean, power = offset[c] * 0, 0.0
        for t in range(len(frames)):
            # The offset goes first, so that a constant leaves exactly nothing.
            value = frames[t, c] - offset[c] if values[t] else mean * 0
            mean += values[t] ** 2 * value
            power += values[t] ** 2 * (value.real**2 + value.imag**2)
        mean *= remove_mean
        means[c] += mean
        if power > (16 * EPS * abs(offset[c])) ** 2:
            for t in range(len(frames)):
                if values[t]:
                    clean[t, c] = frames[t, c] - offset[c] - mean
    return clean, means
