"""NumPy's .npz. An array is unpacked into a temporary file when it is first needed."""

import functools
import math
import shutil
import tempfile
import weakref
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.recordings.formats import arrays, attributes
from streamspec.recordings.formats.stated import is_bomb
from streamspec.recordings.formats.variables import Variable, members, sides
from streamspec.recordings.recording import Recording, parsing
from streamspec.recordings.request import Request

_MOST_ARRAYS = 512  # each may keep a file open
_SMALL = 2**16  # bytes, up to which an array is kept in memory


class _Packed:
    """An array in the archive, which can be sliced."""

    def __init__(self, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> None:
        self._archive, self._entry = archive, entry
        with archive.open(entry) as file:
            is_first = np.lib.format.read_magic(file) == (1, 0)
            header = (np.lib.format.read_array_header_2_0, np.lib.format.read_array_header_1_0)
            self.shape, self._is_fortran, self.dtype = header[is_first](file)
            self._offset = file.tell()
        self.nbytes = math.prod(self.shape) * self.dtype.itemsize
        if not self.dtype.hasobject and self._offset + self.nbytes > entry.file_size:
            raise EOFError(f"{entry.filename!r} claims more than it holds")

    def __getitem__(self, key: Any) -> Array:
        order: Any = "F" if self._is_fortran else "C"
        if self._entry.file_size <= _SMALL:
            data = self._archive.read(self._entry)
            return np.array(
                np.ndarray(self.shape, self.dtype, data, self._offset, order=order)[key]
            )
        # Pages of a map that was kept would stay in memory once touched.
        return np.array(
            np.memmap(self._file, self.dtype, "r", self._offset, self.shape, order)[key]
        )

    @functools.cached_property
    def _file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, file.close)
        with self._archive.open(self._entry) as packed:
            shutil.copyfileobj(packed, file)
        file.flush()
        return file


def read(path: Path, request: Request) -> Recording:
    with parsing():
        archive = zipfile.ZipFile(path)
    entries = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
    if len(entries) > _MOST_ARRAYS:
        raise ValueError(f"it holds {len(entries):,} arrays, and the limit is {_MOST_ARRAYS}")
    if is_bomb(size := path.stat().st_size, claimed := sum(e.file_size for e in entries)):
        raise ValueError(f"its {size:,} bytes would unpack to {claimed:,}; save it as .npy")
    with parsing():
        held = {entry.filename[:-4]: _Packed(archive, entry) for entry in entries}
    if {"format", "shape", "data"} <= held.keys() and held.keys() & {"indptr", "row", "offsets"}:
        raise ValueError("it is SciPy's sparse matrix; save it as a dense array")
    variables, left, texts = list[Variable](), [], {}
    for name, array in held.items():
        if array.dtype.hasobject:
            left.append(f"left out {name!r}, which holds Python objects")
        elif sides(array.shape) > 2:
            left.append(f"left out {name!r}, which has the shape {array.shape}")
        elif array.dtype.kind in "SU" and 0 < array.nbytes < _SMALL:
            with parsing():
                texts[attributes.key(name)] = attributes.plain(array[()])
        elif array.nbytes:
            variables += members(Variable((name,), array))
    start, unit = attributes.start(texts), attributes.text(texts, "unit", "units")
    is_only = sum(v.length > 1 for v in variables) == 1  # or else the unit may be another's
    variables = [
        replace(v, labels=attributes.labels(texts, v.width), start=start, unit=unit * is_only)
        if v.length > 1
        else v
        for v in variables
    ]
    return arrays.recording(variables, request, left[:4])
