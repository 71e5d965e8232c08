"""Which channels have samples when, and which of them can be analysed together."""

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.stages import plateaus

_ASLEEP, _AWAKE = 32, 256  # frames: of a constant start, and of the samples that it is judged by
_TOGETHER = 0.95  # of its own frames, that a channel keeps in a group


def awake(frames: Array, reach: int) -> tuple[Array, Array]:
    """With NaN for a live channel's constant start, and the length of that in each channel.

    The jump from it spreads over `reach` more frames.
    """
    lengths = np.zeros(frames.shape[1], int)
    if len(frames) <= 2 * _ASLEEP:
        return frames, lengths
    # A zoom that has just begun gives NaN, so the look is past its reach too.
    later = frames[min(reach, len(frames) - _ASLEEP) :][:_ASLEEP]
    for c in np.flatnonzero((later == later[0]).all(axis=0)).tolist():
        moves = np.isfinite(frames[:, c]) & (frames[:, c] != later[0, c])
        start = int(moves.argmax())
        if start >= _ASLEEP and plateaus.outlasts(start, frames[start : start + _AWAKE, c]):
            lengths[c] = start + reach
    if lengths.any():
        frames = np.where(np.arange(len(frames))[:, None] < lengths, np.nan, frames)
    return frames, lengths


def groups(cover: Array, weights: Array, channels: Array) -> list[list[int]]:
    """Of these channels, so that none loses much by keeping only the frames that its group has.

    `cover` says where each has samples. The first group has the most weight.
    """
    own = weights @ cover
    found: list[tuple[list[int], Array]] = []
    for channel in sorted(channels.tolist(), key=lambda c: -own[c]):
        for k, (members, common) in enumerate(found):
            if weights @ (both := common & cover[:, channel]) >= _TOGETHER * own[members[0]]:
                found[k] = [*members, channel], both
                break
        else:
            found.append(([channel], cover[:, channel]))
    return [sorted(members) for members, _ in found]


def only(frames: Array, channels: Array | list[int]) -> Array:
    """With zeros in the other channels, which the model then leaves out."""
    if len(channels) == frames.shape[1]:
        return frames
    kept = np.zeros_like(frames)
    kept[:, channels] = frames[:, channels]
    return kept
