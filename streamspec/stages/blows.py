"""A hammer's force looks like a glitch in its own channel. But other channels answer it."""

from dataclasses import replace

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.stages.outliers import TAPS, Kind, Outlier

_RINGS = 5.0  # the factor by which a blow raises a level
_SOON, _RINGING = 32, 512  # frames, over which it is looked for


def with_blows(found: list[tuple[int, Outlier]], lanes: Array) -> list[tuple[int, Outlier]]:
    """The outliers of these lanes, with those that others answer turned into impacts."""
    starts = np.array([outlier.start for _, outlier in found])
    is_impact = np.array([outlier.kind == Kind.IMPACT for _, outlier in found], bool)
    judged, rings = [], dict[int, bool]()
    for lane, outlier in found:
        if outlier.kind != Kind.IMPACT:
            at, together = outlier.start, np.abs(starts - outlier.start) <= TAPS
            if at not in rings:
                rings[at] = is_impact[together].mean() >= 0.5 or _rings(lanes, at)
            outlier = replace(outlier, kind=Kind.IMPACT, shift=0.0) if rings[at] else outlier
        judged.append((lane, outlier))
    return judged


def _rings(lanes: Array, at: int) -> bool:
    """Whether any of the (frames, lanes) rings from then on, far over what it did before."""
    quiet = lanes[max(0, at - _RINGING) : at] if at >= _SOON else lanes[-_RINGING // 2 :]
    after = [_level(lanes[at + TAPS // 2 :][:length]) for length in (_SOON, _RINGING)]
    return bool(np.any(np.fmax(*after) > _RINGS * _level(quiet)))


def _level(lanes: Array) -> Array:
    """The median change from frame to frame, or NaN for too few."""
    changes = np.sort(np.abs(np.diff(lanes, axis=0)), axis=0)
    counts = np.isfinite(changes).sum(axis=0)
    if not len(changes):
        return np.full(lanes.shape[1], np.nan)
    return np.where(counts >= TAPS // 2, changes[counts // 2, np.arange(len(counts))], np.nan)
