"""The format of saved state: a mark, a version, a SHA-256 digest, and a MessagePack map.

Each part of a stream gives its state as plain values and arrays, and reads it back through `Saved`.
Their keys are the format, so a change to them needs a new version and a migration.
"""

import hashlib
import math
import struct
from collections.abc import Sequence
from typing import Any, TypeVar

import msgpack
import numpy as np

from streamspec.base import codec
from streamspec.numerics.linalg import Array

MAX_BYTES = 2**31 - 1

State = dict[str, Any]
Value = TypeVar("Value")

_MARK = b"streamspec state"
_HEADER = struct.Struct("<16sI32s")
_LARGEST = 2**62
HEADER_BYTES = _HEADER.size


def pack(state: State, version: int = 1) -> bytes:
    body = msgpack.packb(state, default=_plain)
    return _HEADER.pack(_MARK, version, hashlib.sha256(body).digest()) + body


def unpack(data: bytes) -> "Saved":
    return Saved(unpack_any(data, 1)[1])


def unpack_any(data: bytes, newest: int) -> tuple[int, Any]:
    """The version, which may be any up to the newest, and the state as it was packed."""
    if len(data) < _HEADER.size or not data.startswith(_MARK):
        raise ValueError("it is not a saved state, or is cut short")
    (_, version, digest), body = _HEADER.unpack_from(data), memoryview(data)[_HEADER.size :]
    if not 1 <= version <= newest:
        raise ValueError(f"it has format version {version}, and this release reads up to {newest}")
    if hashlib.sha256(body).digest() != digest:
        raise ValueError("it is damaged: its checksum is wrong")
    try:
        return version, msgpack.unpackb(body, max_array_len=2**20, max_map_len=2**10)
    except Exception:  # msgpack's errors have no common base class
        raise ValueError("it is damaged: it does not hold a map") from None


class Saved:
    """Raises `ValueError` for whatever is not as expected, since kernels trust their shapes."""

    def __init__(self, state: object, path: str = "") -> None:
        if not isinstance(state, dict):
            raise ValueError(f"it is damaged: {path.rstrip('.')} is not a map")
        self._state, self._path = state, path

    def has(self, key: str) -> bool:
        return self._state.get(key) is not None

    def equals(self, key: str, value: object) -> bool:
        return bool(self._state.get(key) == msgpack.unpackb(msgpack.packb(value, default=_plain)))

    def get(self, key: str, kind: type[Value]) -> Value:
        value = self._state.get(key)
        self.require(key, type(value) is kind)
        assert isinstance(value, kind)
        return value

    def whole(self, key: str, least: int = 0, most: float = _LARGEST) -> int:
        self.require(key, least <= (value := self.get(key, int)) <= most)
        return value

    def number(self, key: str, least: float | None = None, most: float = math.inf) -> float:
        """It may be NaN only if it has no bounds."""
        value = self._state.get(key)
        number = float(value) if type(value) is int else self.get(key, float)
        self.require(key, least is None or least <= number <= most)
        return number

    def array(self, key: str, shape: Sequence[int | None], dtype: type | None = None) -> Array:
        """None stands for any size, and for either float64 or complex128."""
        try:
            array = codec.array_in(self._state, key)
        except codec.WireError:
            array = np.empty(0, bool)
        sizes = zip(shape, array.shape, strict=False)
        kinds = [dtype] if dtype else [np.float64, np.complex128]
        fits = array.ndim == len(shape) and all(size in (None, found) for size, found in sizes)
        self.require(key, fits and array.dtype.type in kinds)
        return array.astype(array.dtype.type)

    def part(self, key: str) -> "Saved":
        return Saved(self._state.get(key), f"{self._path}{key}.")

    def parts(self, key: str, count: int | None = None) -> list["Saved"]:
        items = self.get(key, list)
        self.require(key, count in (None, len(items)))
        return [Saved(item, f"{self._path}{key}.") for item in items]

    def require(self, key: str, condition: object) -> None:
        if not condition:
            raise ValueError(f"it is damaged: {self._path}{key} is missing or impossible")


def _plain(value: Array | np.generic) -> object:
    return value.item() if isinstance(value, np.generic) else codec.array_map(value)
