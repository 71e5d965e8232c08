"""The form of an answer: plain values, with arrays as base64 and NaN as null."""

import base64
import json
from typing import Any

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec_services.terminal.text import plain

Answer = dict[str, Any]

_LEVEL = 20  # steps in a decibel; the page knows it too
_NO_LEVEL = -(2**15)


def encoded(answer: Answer) -> bytes:
    return json.dumps(plain(answer), allow_nan=False).encode()


def packed(array: Array, dtype: str = "<f8") -> str:
    return base64.b64encode(array.astype(dtype).tobytes()).decode()


def packed_levels(psd: Array, most: int) -> str:
    """The highest density in each of so many even stretches, so that no line is lost."""
    count = min(len(psd), most)
    with np.errstate(all="ignore"):
        levels = 10 * _LEVEL * np.log10(np.fmax.reduceat(psd, np.arange(count) * len(psd) // count))
    return packed(np.where(np.abs(levels) < -_NO_LEVEL - 1, np.rint(levels), _NO_LEVEL), "<i2")
