"""A recording's blocks, cut to the size in which a live source would send them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from streamspec.base.samples import Samples

_BLOCKS_A_SECOND = 50
_BLOCK_SAMPLES = 2**15


def pieces(
    blocks: Iterable[Samples], rate: float, most: float = math.inf
) -> Iterator[tuple[Samples, int]]:
    """For `rate` frames a second, and of at most so many frames. Each comes with its end."""
    position = 0
    for block in blocks:
        room = _BLOCK_SAMPLES / block.samples.shape[1]
        size = max(1, int(min(rate / _BLOCKS_A_SECOND, room, most)))
        first = position if block.index is None else block.index
        for start in range(0, len(block.samples), size):
            frames = block.samples[start : start + size]
            moment = block.time and block.time + start / (block.about.fs or rate)
            position = first + start + len(frames)
            yield replace(block, samples=frames, index=first + start, time=moment), position
