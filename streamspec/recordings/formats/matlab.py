"""MATLAB's .mat: versions 4 to 7 through SciPy, which loads them whole, and 7.3 through h5py.

A signal is a numeric vector or matrix at any depth of structs and cells.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from streamspec.base.extras import require
from streamspec.recordings.formats import arrays
from streamspec.recordings.formats.variables import Variable
from streamspec.recordings.recording import Recording, parsing
from streamspec.recordings.request import Request

_DEEPEST, _MOST_CELLS = 6, 1024


def read(path: Path, request: Request) -> Recording:
    return arrays.recording(_variables(path), request)


def _variables(path: Path) -> list[Variable]:
    with path.open("rb") as file:
        is_hdf5 = file.read(10) == b"MATLAB 7.3"
    if is_hdf5:
        h5py = require("h5py", "matlab", "a MATLAB 7.3 file")
        with parsing():
            return list(_in_hdf5(h5py, h5py.File(path, "r"), ()))
    from scipy.io import loadmat  # slow to import

    with parsing():
        loaded = loadmat(str(path), appendmat=False, simplify_cells=True)
    return list(_in_memory({k: v for k, v in loaded.items() if not k.startswith("__")}, ()))


def _in_memory(value: Any, path: tuple[str, ...]) -> Iterator[Variable]:
    is_cell = isinstance(value, np.ndarray) and value.dtype.kind == "O"
    if len(path) > _DEEPEST:
        return
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _in_memory(item, (*path, key))
    elif is_cell or isinstance(value, list):
        for k, item in enumerate((value.ravel() if is_cell else value)[:_MOST_CELLS]):
            yield from _in_memory(item, (*path[:-1], f"{path[-1]}{{{k + 1}}}"))
    elif isinstance(value, np.ndarray | int | float):
        array = np.atleast_2d(value)
        if array.dtype.kind in "iufc" and array.ndim == 2 and array.size:
            yield Variable(path, array)


def _in_hdf5(h5py: Any, group: Any, path: tuple[str, ...]) -> Iterator[Variable]:
    for name in group if len(path) <= _DEEPEST else ():
        # A link may lead to another file, and "#refs#" holds the contents of cells.
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        if isinstance(item := group[name], h5py.Group):
            yield from _in_hdf5(h5py, item, (*path, name))
            continue
        numeric = item.dtype.kind in "iuf" or item.dtype.names == ("real", "imag")
        if numeric and item.ndim == 2 and item.size and item.attrs.get("MATLAB_class") != b"char":
            yield Variable((*path, name), item)
