"""The named arrays of a .mat, .npz or HDF5 file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.recordings.formats.stated import unix_times

_COMPLEX = (("real", "imag"), ("re", "im"), ("r", "i"))


@dataclass(frozen=True)
class Variable:
    """A scalar, vector or matrix of numbers or dates. Time runs along its longer side.

    Attributes:
        array: in memory or on disk; any further sides have a length of 1.
        field: the member of a compound type that it stands for.
        family: the name of a signal that it makes together with other variables.
        is_time: the file says that it holds times.
        is_turned: time runs along its shorter side.
        labels: one for each column, if the file names them.
        rate_notes: what was assumed in finding `fs`.
        missing: the stored values that stand for no sample.
        spare: why it is left out unless it is asked for.
        notes: what the user should see if it is chosen.
    """

    path: tuple[str, ...]
    array: Any
    field: str | None = None
    separator: str = "."
    family: str = ""
    is_time: bool = False
    is_turned: bool = False
    labels: Sequence[str] = ()
    unit: str = ""
    fs: float | None = None
    rate_notes: Sequence[str] = ()
    start: float | None = None
    gain: float = 1.0
    offset: float = 0.0
    missing: Sequence[float] = ()
    spare: str = ""
    notes: Sequence[str] = ()

    @property
    def name(self) -> str:
        return self.separator.join(self.path)

    @property
    def group(self) -> str:
        return self.family or self.name

    @property
    def dtype(self) -> "np.dtype[Any]":
        dtype: np.dtype[Any] = self.array.dtype[self.field] if self.field else self.array.dtype
        return dtype

    @property
    def length(self) -> int:
        return int(self.array.shape[self._axis]) if self.array.shape else 1

    @property
    def width(self) -> int:
        return int(np.prod(self.array.shape + self.dtype.shape, dtype=object)) // self.length

    @property
    def _axis(self) -> int:
        sides = sorted(range(len(self.array.shape)), key=lambda k: -self.array.shape[k])
        return sides[self.is_turned]

    def rows(self, start: int, stop: int) -> Array:
        if self.array.shape:
            block = self.array[(slice(None),) * self._axis + (slice(start, stop),)]
            block = np.moveaxis(block[self.field] if self.field else block, self._axis, 0)
        else:
            block = np.asarray(self.array[()])
            block = block[self.field] if self.field else block
        values: Array = block.reshape(-1, self.width)
        if parts := values.dtype.names:
            values = values[parts[0]] + 1j * values[parts[1]]
        if values.dtype.kind in "Mm":
            return (
                unix_times(values) if values.dtype.kind == "M" else values / np.timedelta64(1, "s")
            )
        if self.missing:
            values = np.where(np.isin(values, self.missing), np.nan, values)
        is_scaled = (self.gain, self.offset) != (1, 0)
        return values * np.float64(self.gain) + self.offset if is_scaled else values


def members(whole: Variable) -> Iterator[Variable]:
    """Itself if it holds numbers, or else those of its members that do."""
    if _is_numeric(whole.dtype):
        yield whole
    for name in () if _is_numeric(whole.dtype) else whole.dtype.names or ():
        if _is_numeric(whole.dtype[name].base):
            yield replace(whole, path=(*whole.path, name), field=name, family=whole.name)


def nearest(signal: Variable, others: Sequence[Variable]) -> list[Variable]:
    """Those that share the most structs or groups with the signal."""
    shared = [
        sum(signal.path[:k] == other.path[:k] for k in range(1, len(signal.path)))
        for other in others
    ]
    most = max(shared, default=0)
    return [other for other, count in zip(others, shared, strict=True) if count == most]


def sides(shape: Sequence[int]) -> int:
    return sum(side > 1 for side in shape)


def _is_numeric(dtype: "np.dtype[Any]") -> bool:
    return dtype.kind in "iufcMm" or dtype.names in _COMPLEX
