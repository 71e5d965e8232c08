"""The unit of times that name none, where one reading is much likelier than the others.

Such a clock counts from 1970, or from when its device was switched on.
"""

from dataclasses import dataclass

import numpy as np

from streamspec.numerics.linalg import Array

UNITS = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}

_UNIX = 3e8, 5e9  # seconds: 1979 to 2128
_RECENT = 9.4e8, 2.5e9  # 2000 to 2049, for a system that counts in fractions of a second
_LOGGED = np.array([1, 2, 3, 5, 10, 15, 30])  # usual steps of a logger in seconds, under a minute
_FAST = 1e-4, 0.2  # steps in seconds of the sensors that are stamped so finely
_LONG_UP = 3600.0  # seconds, past which few devices were on before a recording began


@dataclass(frozen=True)
class Reading:
    unit: float | None
    is_unix: bool = False
    is_guess: bool = False


def reading(first: float, step: float, named: float | None, fs: float | None) -> Reading:
    """From the first time and the usual step. `fs` is a rate that is known otherwise."""
    unix = next((u for u in ([named] if named else UNITS) if _is_within(first * u, _UNIX)), None)
    if named or not step > 0:
        return Reading(named or unix, bool(unix))
    if fs:
        fitting = next((unit for unit in UNITS if 0.5 < step * unit * fs < 2), None)
        return Reading(unix, True) if unix and fitting in (unix, None) else Reading(None)
    fine = next((unit for unit in (1e-6, 1e-9) if _is_within(step * unit, _FAST)), None)
    if unix:
        is_likely = _is_logged(step * unix) and (unix == 1 or _is_within(first * unix, _RECENT))
        if fine is None or fine >= unix or step * unix <= 1:
            return Reading(unix, True)
        return Reading(unix, True, True) if is_likely else Reading(fine, is_guess=True)
    if fine and 1e3 * fine * step > 1.01:  # in the next larger unit, under a row a second
        larger = [unit for unit in UNITS if unit > fine and _is_logged(step * unit)]
        if all(first * unit > _LONG_UP for unit in larger):
            return Reading(fine, is_guess=True)
    return Reading(None)


def looks_like_unix_times(values: Array) -> bool:
    """Whether they would be recent dates, and span little beside their size."""
    if len(values) < 3 or not any(_is_within(values[0] * unit, _RECENT) for unit in UNITS):
        return False
    return bool(np.ptp(values) < 0.2 * values[0])


def _is_logged(seconds: float) -> bool:
    minutes = max(round(seconds / 60), 1)
    is_round = abs(seconds - 60 * minutes) < min(0.005 * seconds, 5) or seconds > 86_000
    return is_round or bool(np.abs(seconds / _LOGGED - 1).min() < 0.01)


def _is_within(value: float, bounds: tuple[float, float]) -> bool:
    return bounds[0] <= value <= bounds[1]
