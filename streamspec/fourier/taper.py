"""From a stretch of frames, with its gaps and breaks, to one tapered periodogram."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from streamspec.fourier import filling
from streamspec.fourier.periodogram import Periodogram
from streamspec.fourier.window import Window, ramp, transform_size
from streamspec.model.settings import Design
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import EPS, Array
from streamspec.stages.gaps import missing_frames, present_runs

# A ramp has this share of the frames, and takes the weight of half that share from each end. The
# ends leak less in a long record, so there it grows only as this factor times the frames' root.
_RAMP, _LONG_RAMP = 1 / 16, 6
_NEWEST, _LEAST_NEWEST = 1 / 64, 64  # a stream's newest frames count after that share of a memory
_PHASES = 8  # stretches between breaks that are transformed apart
_MINOR = 0.02  # of the weight: stretches so light are left out, for one transform of the rest

Stretches = tuple[tuple[int, int], ...]


def tapered(
    frames: Array, design: Design, breaks: Sequence[int], length: int = 0
) -> tuple[Periodogram, float] | None:
    """The periodogram and the frames that it weighs, or None if none is present.

    After each of the `breaks`, which count from the first frame, tones may have any phase. If the
    frames are the last of a segment, it has reached that `length`.
    """
    runs = present_runs(frames)
    if not (stretches := _stretches(runs, breaks)):
        return None
    window, weight = _window(
        len(frames), stretches, design.memory, length, length and design.segment
    )
    if not weight > 0:
        return None
    holes = missing_frames(frames) & (window.values > 0) if len(runs) > len(stretches) else None
    offset = frames[stretches[-1][0]] * design.removes_mean
    clean, mean = _cleaned(
        refilled(frames, window, holes), window.values, offset, design.removes_mean
    )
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
    edges = np.flatnonzero(np.diff(window.values > 0, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2):
        if holes[start:stop].any():
            frames[start:stop] = filling.filled(frames[start:stop], holes[start:stop])
    return frames


def segment_shape(segment: int) -> Array:
    """Its square and that of the next, half a segment on, add to 1."""
    return np.append(ramp(segment // 2), ramp(segment // 2)[::-1])


@lru_cache(4)  # a steady stream has the same at every update
def _window(
    count: int, stretches: Stretches, memory: float, length: int, segment: int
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


def _stretches(runs: list[tuple[int, int]], breaks: Sequence[int]) -> Stretches:
    """Runs joined across the gaps that can be filled: short, and no longer than a run beside."""
    joined = runs[:1]
    for start, stop in runs[1:]:
        first, last = joined[-1]
        broken = breaks and np.ptp(np.searchsorted(breaks, [last - 1, start], "right"))
        if start - last <= min(filling.LONGEST, max(last - first, stop - start)) and not broken:
            joined[-1] = first, stop
        else:
            joined.append((start, stop))
    return tuple(joined)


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
