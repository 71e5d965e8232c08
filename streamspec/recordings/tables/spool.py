"""Rows of float64 in a temporary file, to be read any number of times."""

import tempfile
import weakref
from collections.abc import Iterator

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.recordings.recording import spans

_IN_MEMORY = 2**24  # bytes


class Spool:
    """Add every row before reading any."""

    def __init__(self, width: int) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._width, self.rows, self.reversed = width, 0, False

    def add(self, rows: Array) -> None:
        self._file.write(rows.tobytes())
        self.rows += len(rows)

    def between(self, start: int, stop: int) -> Array:
        self._file.seek(8 * self._width * (self.rows - stop if self.reversed else start))
        data = self._file.read(8 * self._width * (stop - start))
        return np.frombuffer(data).reshape(-1, self._width)[:: -1 if self.reversed else 1]

    def blocks(self) -> Iterator[Array]:
        return (self.between(start, stop) for start, stop in spans(self.rows, self._width))
