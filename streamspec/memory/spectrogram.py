"""Transforms of Hann-tapered segments, each less its own mean."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import fft

from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array
from streamspec.numerics.series import half_sine

_LEAST_PRESENT = 0.75  # of a segment's weight
_SHORT = 256  # frames; a transform no longer than this is quick enough at any size
_AT_ONCE = 2**15  # samples, whose transforms stay in the cache
_FEW = 1024  # samples; NumPy's transform is quicker to call, but plans anew each time


def last_starts(frames: int, length: int, count: int) -> range:
    """Of so many half-overlapping segments, the last of which ends with the frames."""
    return range(frames - (count + 1) * length // 2, frames - length + 1, length // 2)


@lru_cache(64)
def padded(length: int) -> int:
    """The size of a segment's transform. A size with a large prime factor would be slow."""
    return int(fft.next_fast_len(length)) if length > _SHORT else length


def spectrogram(frames: Array, starts: range, length: int, channels: Array | None = None) -> Array:
    """(channels, segments, bins). A segment that lacks many samples gives NaN."""
    channels = np.arange(frames.shape[1]) if channels is None else channels
    if len(channels) * len(starts) * length <= _AT_ONCE:
        return _transformed(frames, starts, length, channels)
    values = np.empty((len(channels), len(starts), _bins(frames, length)), complex)
    for place, part in _batches(frames, starts, length, channels):
        values[place] = part
    return values


def powers(frames: Array, starts: range, length: int) -> Array:
    """The squared sizes of the spectrogram's values."""
    found = np.empty((frames.shape[1], len(starts), _bins(frames, length)))
    for place, part in _batches(frames, starts, length, np.arange(frames.shape[1])):
        lanes = part.view(np.float64)
        lanes *= lanes
        np.add(lanes[..., ::2], lanes[..., 1::2], out=found[place])
    return found


def _bins(frames: Array, length: int) -> int:
    return padded(length) if frames.dtype.kind == "c" else padded(length) // 2 + 1


def _batches(
    frames: Array, starts: range, length: int, channels: Array
) -> Iterator[tuple[tuple[slice, slice], Array]]:
    """Parts of the spectrogram, with their places. Transforms are quicker in even numbers."""
    frames, step = (
        _checked(frames, starts, length),
        2 + _AT_ONCE // (len(channels) * length) // 2 * 2,
    )
    for k in range(0, len(starts), step):
        place = slice(None), slice(k, k + step)
        yield place, _transformed(frames, starts[k : k + step], length, channels)


def _transformed(frames: Array, starts: range, length: int, channels: Array) -> Array:
    parts = tapered_segments(frames, starts, length, channels, size := padded(length))
    if parts.dtype.kind == "c":
        return np.asarray(fft.fft(parts, overwrite_x=True))
    if parts.size > _FEW:
        return np.asarray(fft.rfft(parts))
    return np.fft.rfft(parts, out=np.empty((len(parts), len(starts), size // 2 + 1), complex))


def tapered_segments(
    frames: Array, starts: range, length: int, channels: Array, size: int = 0
) -> Array:
    """(channels, segments, length), or with zeros up to a `size`."""
    frames = _checked(frames, starts, length)
    parts = np.empty((len(channels), len(starts), size or length), frames.dtype)
    if size > length:
        parts[:, :, length:] = 0
    _taper(frames, starts.start, starts.step, channels, _window(length), parts)
    return parts


def at_bins(frames: Array, starts: range, length: int, places: Array) -> Array:
    """The spectrogram's rows at (rows, 2) of channels and bins, by plain sums.

    The segments must overlap by half and need no padding, and the bins must be past the two that a
    mean shows in. A segment that lacks any sample gives NaN.
    """
    values, waves = np.zeros((len(places), len(starts) + 2), complex), np.empty((2, length))
    frames, turns = _checked(frames, starts, length), _turns(length)
    _correlate(frames, starts.start, places, _window(length), turns, waves, values)
    return values[:, 1:-1].copy()


def _checked(frames: Array, starts: range, length: int) -> Array:
    if starts and not 0 <= starts[0] <= starts[-1] <= len(frames) - length:
        raise ValueError("a segment lies outside the frames")  # kernels check no bounds
    return frames if frames.flags.carray else frames.copy()


@lru_cache(32)
def _window(length: int) -> Array:
    return half_sine(length) ** 2 * (2 / length)


@lru_cache(32)
def _turns(length: int) -> Array:
    angles = 2 * np.pi / length * np.arange(length)
    return np.column_stack([np.cos(angles), np.sin(angles)])


@kernel
def _taper(
    frames: Array, first: int, step: int, channels: Array, window: Array, parts: Array
) -> None:
    """Unsigned positions spare the check for a negative one."""
    for k in range(parts.shape[1]):
        for row in range(len(channels)):
            start, c = np.uint64(first + k * step), np.uint64(channels[row])
            for t in range(len(window)):
                parts[row, k, t] = frames[start + np.uint64(t), c]
            total, weight = 0.0, 0.0
            for t in range(len(window)):
                value = parts[row, k, t]
                total += window[t] * (value if value == value else 0.0)
                weight += window[t] if value == value else 0.0
            scale = 1 / weight if weight > _LEAST_PRESENT else np.nan
            for t in range(len(window)):
                value = parts[row, k, t] - total * scale
                parts[row, k, t] = (value if value == value else 0.0) * (window[t] * scale)


@kernel
def _correlate(
    frames: Array,
    first: int,
    places: Array,
    window: Array,
    turns: Array,
    waves: Array,
    values: Array,
) -> None:
    """Each half of a segment is the other half of the next, so it is read once for both."""
    hop = len(window) // 2
    for row in range(len(places)):
        c, phase = np.uint64(places[row, 0]), 0
        for t in range(len(window)):
            waves[0, t] = window[t] * turns[np.uint64(phase), 0]
            waves[1, t] = window[t] * turns[np.uint64(phase), 1]
            phase += places[row, 1]
            phase -= len(window) if phase >= len(window) else 0
        for k in range(values.shape[1] - 1):
            start, a, b, u, v = np.uint64(first + k * hop), 0.0, 0.0, 0.0, 0.0
            for t in range(hop):
                value, later = frames[start + np.uint64(t), c], np.uint64(hop + t)
                a, b = a + value * waves[0, t], b + value * waves[1, t]
                u, v = u + value * waves[0, later], v + value * waves[1, later]
            values[row, k] += u - 1j * v
            values[row, k + 1] += a - 1j * b
