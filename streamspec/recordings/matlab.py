"""MATLAB's .mat: versions 4 to 7 through SciPy, which loads them whole, and 7.3 through h5py.

A signal is a numeric vector or matrix at any depth of structs and cells, with time along its
longer side. The rate is a scalar with a telling name, or comes from a vector of times.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from streamspec.base.extras import require
from streamspec.numerics.linalg import Array
from streamspec.recordings import timing
from streamspec.recordings.recording import Channel, Piece, Recording, parsing, spans
from streamspec.recordings.request import Request, unnamed

_SHORTEST = 16
_DEEPEST, _MOST_CELLS = 6, 1024
# Plain "rate" is left out: in machine data it is the shaft's.
_RATE = re.compile(r"(fs|sr|srate|sfreq|fsamp(le)?|samp(le|ling)?(rate|freq|frequency))(hz)?")
_STEP = re.compile(r"dt|ts|deltat|tinterval|samp(le|ling)(time|period|interval)")


@dataclass(frozen=True)
class _Variable:
    path: tuple[str, ...]
    array: Any  # two-dimensional, in memory or in an HDF5 file

    @property
    def name(self) -> str:
        return ".".join(self.path)

    @property
    def length(self) -> int:
        return int(max(self.array.shape))

    @property
    def width(self) -> int:
        return int(min(self.array.shape))

    def rows(self, start: int, stop: int) -> Array:
        tall = self.array.shape[0] == self.length
        block: Array = self.array[start:stop] if tall else self.array[:, start:stop].T
        return block["real"] + 1j * block["imag"] if block.dtype.names else block


def read(path: Path, request: Request) -> Recording:
    variables = _variables(path)
    long = [v for v in variables if v.length >= _SHORTEST]
    clocks = [v for v in long if v.width == 1 and timing.names_time(v.path[-1], weakly=True)]
    clocks = [v for v in clocks if timing.rises(v.rows(0, 4096)[:, 0])]
    rates = {v.name: _stated(v, variables) for v in long}
    signals = [v for v in long if not any(v is clock for clock in clocks)]
    led = {v.name for v in signals if v.width > 1 and timing.is_ramp(v.rows(0, 4096)[:, 0])}
    columns = [(v, k) for v in signals for k in range(v.name in led, v.width)]
    unnamed(len(columns))
    choice = request.choose(
        [
            Channel(v.name + f"[{k}]" * (v.width > 1), "", rates[v.name], v.name, v.path[-1])
            for v, k in columns
        ]
    )
    chosen = [columns[k] for k in choice.positions]
    needed, first = {v.name: v for v, _ in chosen}, chosen[0][0]
    if len({v.length for v in needed.values()}) > 1:
        raise ValueError("--select names variables of different lengths")
    bounds = list(spans(first.length, sum(v.width for v in needed.values())))

    def pieces() -> Iterator[Piece]:
        with parsing():
            for start, stop in bounds:
                blocks = {name: v.rows(start, stop) for name, v in needed.items()}
                yield start, np.column_stack([blocks[v.name][:, k] for v, k in chosen])

    clocks = _nearest(first, [v for v in clocks if v.length == first.length])
    if first.name not in led and len(clocks) != 1:
        return Recording(choice.channels, request.rate(rates[first.name]), first.length, pieces)
    clock = first if first.name in led else clocks[0]
    name = clock.name + "[0]" * (clock is first)
    unit = None if clock is first else timing.seconds_in(clock.path[-1])
    times = timing.Times(name, unit, lambda: (clock.rows(*bound)[:, 0] for bound in bounds))
    timed = timing.recording(
        choice.channels,
        times,
        first.length,
        lambda: (rows for _, rows in pieces()),
        request,
        rates[first.name],
    )
    return replace(timed, notes=[f"{name!r} is taken as the time", *timed.notes])


def _stated(signal: _Variable, variables: list[_Variable]) -> float | None:
    """None if there is no rate, or if several that are equally near disagree."""
    for pattern, power in ((_RATE, 1), (_STEP, -1)):
        named = [
            v
            for v in variables
            if v.length == 1 and pattern.fullmatch(v.path[-1].lower().replace("_", ""))
        ]
        values = {float(v.rows(0, 1)[0, 0].real) for v in _nearest(signal, named)}
        if len(values) == 1 and (value := values.pop()) > 0:
            return float(f"{value**power:.12g}")
    return None


def _nearest(signal: _Variable, others: list[_Variable]) -> list[_Variable]:
    """Those that share the most structs with the signal."""

    def shared(other: _Variable) -> int:
        return sum(signal.path[:k] == other.path[:k] for k in range(1, len(signal.path)))

    return [v for v in others if shared(v) == max(map(shared, others))]


def _variables(path: Path) -> list[_Variable]:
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


def _in_memory(value: Any, path: tuple[str, ...]) -> Iterator[_Variable]:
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
            yield _Variable(path, array)


def _in_hdf5(h5py: Any, group: Any, path: tuple[str, ...]) -> Iterator[_Variable]:
    for name in group if len(path) <= _DEEPEST else ():
        # A link may lead to another file, and "#refs#" holds the contents of cells.
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        if isinstance(item := group[name], h5py.Group):
            yield from _in_hdf5(h5py, item, (*path, name))
            continue
        numeric = item.dtype.kind in "iuf" or item.dtype.names == ("real", "imag")
        if numeric and item.ndim == 2 and item.size and item.attrs.get("MATLAB_class") != b"char":
            yield _Variable((*path, name), item)
