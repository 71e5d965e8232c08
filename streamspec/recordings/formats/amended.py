"""A file as its format's library should see it. The file itself is never written."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer


class Amended(io.RawIOBase):
    """`patches` gives the bytes to show at each offset, and `size` the length to show.

    Between the file's own end and a greater `size`, only a patch can be read.
    """

    def __init__(self, path: Path, size: int, patches: Mapping[int, bytes]) -> None:
        self._size, self._patches = size, patches
        self._file, self._position = path.open("rb"), 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._size)[whence])
        return self._position

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view, start = memoryview(buffer).cast("B"), self._position
        wanted = max(0, min(len(view), self._size - start))
        self._file.seek(min(start, self._size))
        count = self._file.readinto(view[:wanted])
        for offset, patch in self._patches.items():
            low, high = max(offset, start), min(offset + len(patch), start + wanted)
            if low < high and low <= start + count:
                view[low - start : high - start] = patch[low - offset : high - offset]
                count = max(count, high - start)
        self._position += count
        return count

    def close(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()
        super().close()
