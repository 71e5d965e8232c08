"""The frames that an LSL stream has lost, told from the times of those that came."""

import numpy as np

from streamspec.numerics.linalg import Array

_EXACT = 0.1  # frames by which a time from the device's own count may be off
_FIRST = 2.0  # seconds of exact times after which they are believed
_CALM = 30.0  # seconds for which jitter is remembered


class Stamps:
    """Counts lost frames from their neighbours' times, without taking jitter for a gap.

    Times from the device's own count show a single lost frame. Times of arrival show only a
    silence longer than their jitter explains. A lone step in exact times is not jitter.
    """

    def __init__(self, fs: float) -> None:
        self._fs, self._last = fs, np.empty(0)
        self._jitter = 0.0  # this and the rest are in frames
        self._seen = self._stepped_at = 0
        self._exact_after = _FIRST * fs

    def lost(self, stamps: Array) -> Array:
        """Before each of these frames."""
        joined = np.concatenate(
            [self._last if len(self._last) else stamps[:1] - 1 / self._fs, stamps]
        )
        excess, self._last = np.diff(joined) * self._fs - 1, stamps[-1:]
        exact = self._seen > self._exact_after
        limit = 0.5 if exact else max(4 * self._jitter, 0.5 * self._fs, 2)
        offsets = np.abs(
            excess[(excess <= limit) | (np.abs(excess - np.rint(excess)) > _EXACT) & exact]
        )
        self._seen += len(stamps)
        if len(steps := offsets[offsets >= _EXACT]):
            self._note(steps)
        return np.where(excess > limit, np.rint(excess), 0).astype(np.int64)

    def _note(self, steps: Array) -> None:
        calm = _CALM * self._fs
        was_calm, self._stepped_at = self._seen - self._stepped_at > calm, self._seen
        self._jitter = max(0 if was_calm else self._jitter, min(steps.max(), self._fs))
        if len(steps) > 1 or not was_calm:
            self._exact_after = self._seen + calm
