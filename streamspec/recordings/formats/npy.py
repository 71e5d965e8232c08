"""NumPy's .npy format, which holds no sample rate."""

from collections.abc import Iterator
from pathlib import Path
from tokenize import TokenError

import numpy as np

from streamspec.base import checks
from streamspec.numerics.linalg import Array
from streamspec.recordings.recording import Piece, Recording, spans
from streamspec.recordings.request import Request, unnamed


def read(path: Path, request: Request) -> Recording:
    try:
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, TokenError, OverflowError) as error:
        if "objects" in str(error):
            raise ValueError("it holds Python objects, not numbers") from None
        raise ValueError(f"it is truncated or damaged ({error})") from None
    try:
        length, width = checks.frames("its array", mapped).shape
    except TypeError as error:
        raise ValueError(str(error)) from None
    if not mapped.size:
        raise ValueError("it holds no samples")
    choice = request.choose(unnamed(width))

    def values(first: int, count: int) -> Array:
        # Pages of the map would stay in memory once touched.
        return np.fromfile(
            path, mapped.dtype, count, offset=mapped.offset + first * mapped.itemsize
        )

    def pieces() -> Iterator[Piece]:
        for start, stop in spans(length, width):
            if mapped.flags.c_contiguous:
                rows = values(start * width, (stop - start) * width).reshape(-1, width)
                yield start, rows.take(choice.positions, axis=1)
            else:
                columns = [values(k * length + start, stop - start) for k in choice.positions]
                yield start, np.column_stack(columns)

    gapless = mapped.dtype.kind not in "fc"
    return Recording(choice.channels, request.rate(None), length, pieces, gapless=gapless)
