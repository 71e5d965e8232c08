"""MessagePack maps that hold arrays, read with no trust in the sender."""

import math
import re
import reprlib
from typing import Any, TypeVar

import msgpack
import numpy as np

from streamspec.numerics.linalg import Array

VERSION = 1

_MAX_ITEMS = 2**16  # in one list or map
_DTYPE = re.compile(r"[<>|=]?([iu][1248]|f[248]|c8|c16)")

Value = TypeVar("Value")


class WireError(ValueError):
    """A message that breaks the format: the sender's fault, not ours."""


def array_map(array: Array) -> dict[str, Any]:
    return {"dtype": array.dtype.str, "shape": list(array.shape), "data": array.tobytes()}


def pack(message: dict[str, Any]) -> bytes:
    packed: bytes = msgpack.packb(message, default=array_map)
    return packed


def unpack(payload: bytes | memoryview) -> dict[str, Any]:
    try:
        message = msgpack.unpackb(
            payload, max_array_len=_MAX_ITEMS, max_map_len=_MAX_ITEMS, strict_map_key=False
        )
    except Exception as error:  # msgpack's errors have no common base class
        raise WireError(f"not MessagePack: {brief(error)}") from None
    if not isinstance(message, dict):
        raise WireError(f"the message must be a map, not {brief(message)}")
    if field(message, "v", int) != VERSION:
        raise WireError(f"wire version {message['v']} is not supported; this is version {VERSION}")
    return message


def array_in(message: dict[str, Any], key: str) -> Array:
    """A read-only view of the message's bytes."""
    entry = field(message, key, dict)
    dtype, shape = field(entry, "dtype", str), field(entry, "shape", list)
    data = field(entry, "data", bytes)
    if not _DTYPE.fullmatch(dtype):
        raise WireError(f"{key} must have a numeric dtype such as '<f8', not {brief(dtype)}")
    if len(shape) > 3 or not all(type(size) is int and 0 <= size < 2**30 for size in shape):
        raise WireError(f"{key} has the shape {brief(shape)}, which is not up to three sizes")
    needed = math.prod(shape) * np.dtype(dtype).itemsize
    if needed != len(data):
        raise WireError(f"{key} of shape {shape} needs {needed} bytes of {dtype}, not {len(data)}")
    try:
        return np.frombuffer(data, dtype).reshape(shape)
    except ValueError:
        raise WireError(f"{key} has the shape {shape}, which is too large") from None


def number(message: dict[str, Any], key: str) -> float:
    value = message.get(key)
    return float(value) if type(value) is int else field(message, key, float)


def field(message: dict[str, Any], key: str, kind: type[Value]) -> Value:
    if key not in message:
        raise WireError(f"the key {key!r} is missing")
    value = message[key]
    if type(value) is not kind:
        raise WireError(f"{brief(key)} must be of type {kind.__name__}, not {brief(value)}")
    return value


def brief(value: object) -> str:
    """Short and on one line, so that a sender cannot flood or forge the log."""
    return reprlib.repr(value)
