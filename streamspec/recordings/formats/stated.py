"""Rates, times, sizes and names as headers state them."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from streamspec.numerics.linalg import Array

SINGLE = 2.0**-23  # the relative error of a number that was worked out in single precision
_ALWAYS_UNPACKED, _MOST_PACKED = 2**28, 200  # bytes, and a ratio that no measured signal reaches


def is_bomb(stored: int, claimed: int) -> bool:
    """Whether so few bytes claim to unpack to more than it is sensible to try."""
    return claimed > max(_ALWAYS_UNPACKED, _MOST_PACKED * stored)


def rate_of(step: float, error: float) -> float | None:
    """The rate that a rounded step stands for: the shortest rate or step within the relative error.

    >>> rate_of(1.52588e-05, 3.3e-6), rate_of(float(np.float32(0.003)), SINGLE) * 3
    (65536.0, 1000.0)
    """
    if not 1e-300 < step < 1e300:
        return None
    rates = (
        fs
        for places in range(12)
        for fs in (float(f"{1 / step:.{places}e}"), 1 / float(f"{step:.{places}e}"))
    )
    return next((fs for fs in rates if abs(fs * step - 1) <= error), 1 / step)


def unix_times(dates: Any) -> Array:
    """Of NumPy's dates."""
    seconds: Array = (dates - np.datetime64("1970-01-01")) / np.timedelta64(1, "s")
    return seconds


def unix_time(text: str) -> float:
    """Of an ISO date, which is taken as UTC if it has no zone."""
    moment = datetime.fromisoformat(text)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def decoded(text: bytes) -> str:
    """As UTF-8 if it is that, and otherwise as Windows-1252."""
    try:
        return text.decode("utf-8-sig")
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace")
