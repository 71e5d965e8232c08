"""The columns of numbers that are left out unless they are asked for."""

from collections.abc import Sequence

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.recordings import timing
from streamspec.recordings.request import Request
from streamspec.recordings.tables import headings
from streamspec.recordings.tables.cycles import Cycle
from streamspec.recordings.tables.layout import Layout


def spares_of(
    openings: Sequence[Array],
    cycles: Sequence[Cycle],
    of_time: Sequence[bool],
    layout: Layout,
    request: Request,
) -> list[str]:
    """Why each signal is left out unless it is asked for, if it is."""
    present = [values[np.isfinite(values)] for values in openings]
    fullest = max(
        (len(v) for v, is_part in zip(present, of_time, strict=True) if not is_part), default=0
    )
    stated = headings.stated_channels(layout.preamble)

    def spare(k: int) -> str:
        if stated is not None and k >= stated:
            return "past the channels that the header counts"
        if 2 * len(present[k]) < fullest:
            return "mostly empty"
        if of_time[k]:
            return "part of a date or a time"
        return "it goes one way, as times do" * (not request.time and timing.is_ramp(present[k]))

    spares = [*map(spare, range(len(openings)))]
    # One that changes less often than a held one is a flag or a setting, and sets no pace.
    slowest = max((cycle.period for cycle in cycles), default=1)
    paces = [
        cycle
        for cycle, values, why in zip(cycles, present, spares, strict=True)
        if not why and (cycle or np.count_nonzero(np.diff(values)) > 1.1 * len(values) / slowest)
    ]
    fastest = min(paces, key=lambda cycle: cycle.period, default=Cycle())
    for k, cycle in enumerate(cycles):
        if not spares[k] and cycle and not cycle.keeps_pace_with(fastest):
            spares[k] = "it is new only in some rows, so select it alone"
    return spares
