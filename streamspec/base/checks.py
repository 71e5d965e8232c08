"""Checks of arguments. Each error names the argument and says what is wrong with it."""

import math
import numbers

import numpy as np
from numpy.typing import ArrayLike

from streamspec.numerics.linalg import Array

MAX_CHANNELS = 512
MAX_STATES = 4096
MAX_BINS = 2**20
MAX_VALUES = 2**26  # bins times channels squared: a gigabyte of cross-spectra


def positive(name: str, value: object, *, infinite: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not number > 0 or (math.isinf(number) and not infinite):
        raise ValueError(f"{name} must be positive{'' if infinite else ' and finite'}, not {value}")
    return number


def whole(name: str, value: object, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not least <= int(value) <= most:
        raise ValueError(f"{name} must be from {least} to {most}, not {value}")
    return int(value)


def level(value: object) -> float:
    if not (number := positive("level", value)) < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.95, not {value}")
    return number


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def instance(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a {kind.__name__}, not {type(value).__name__}")


def numeric(name: str, value: ArrayLike) -> Array:
    """The value as an array of numbers, in its own dtype and without a copy."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array: {error}") from None
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold real or complex numbers, not dtype {array.dtype}")
    return array


def finite(name: str, value: ArrayLike, ndim: int) -> Array:
    """A finite, non-empty copy in float64, or in complex128 if any entry is not real."""
    array = numeric(name, value)
    if array.ndim != ndim or array.size == 0:
        raise ValueError(f"{name} must be a non-empty {ndim}-D array, not of shape {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    return array.astype(np.complex128) if array.imag.any() else array.real.astype(np.float64)


def frames(name: str, value: ArrayLike) -> Array:
    """Samples as (frames, channels). The masked entries of a masked array become NaN."""
    array = numeric(name, value)
    if array is not value and isinstance(value, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(value), np.nan, array)
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} must be (frames, channels) or 1-D, not of shape {array.shape}")
    return array[:, None] if array.ndim == 1 else array


def bins(value: object, channels: int) -> int:
    """The number of frequency cells; the default keeps the cross-spectra within 16 MiB."""
    if value is None:
        return min(max(2**20 // channels**2, 32), 1024)
    return whole("bins", value, 1, min(MAX_BINS, MAX_VALUES // channels**2))


def band(value: object, fs: float, name: str = "band") -> tuple[float, float]:
    try:
        edges = np.asarray(value)
    except ValueError:
        edges = np.empty(0)
    if edges.shape != (2,) or edges.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be two frequencies in Hz, (low, high), not {value!r}")
    low, high = float(edges[0]), float(edges[1])
    if not low < high:
        raise ValueError(f"{name} must run from low to high, not from {low:g} to {high:g} Hz")
    if max(-low, high) > fs / 2:
        raise ValueError(
            f"{name} {low:g} to {high:g} Hz passes the Nyquist frequency, {fs / 2:g} Hz"
        )
    return low, high
