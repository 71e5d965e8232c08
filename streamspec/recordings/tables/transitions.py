"""A logic analyser's list of transitions, which has a row only when a level changes."""

from collections.abc import Iterator, Sequence

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.recordings import timing
from streamspec.recordings.recording import Piece, Recording, spans
from streamspec.recordings.request import Request

_FEWEST = 8  # rows
_LONGEST = 2**36  # frames


def are_listed(signals: Sequence[Array], times: timing.Times) -> bool:
    """From the first values of all its signals. Sampled levels often stay the same for a row."""
    levels, steps = np.column_stack(signals), np.diff(next(times.blocks()))
    if len(levels) < _FEWEST or not np.isin(levels, (0, 1)).all():
        return False
    changes = np.diff(levels, axis=0)[:-1].any(axis=1)  # the last row may only mark the end
    # The samples of a wide bus change each time too, but those are evenly spaced.
    is_even = np.ptp(steps[1:-1]) < 0.5 * np.median(steps)
    return bool(changes.mean() > 0.98 and not (is_even and levels.shape[1] > 2))


def sampled(times: timing.Times, rows: timing.Rows, request: Request) -> Recording:
    """The levels at the rate that the user gives."""
    unit, first = times.unit or 1.0, next(times.blocks())
    if not (fs := request.fs):
        steps = np.diff(first)
        shortest = unit * steps[steps > 0].min(initial=np.inf)
        raise ValueError(
            "it lists the moments at which its levels change, and is not evenly sampled; give "
            f"--fs to sample them, at {10 / shortest:.3g} Hz or so for its shortest pulse"
        )

    def frames() -> Iterator[Array]:
        """The first frame that sees each row. The margin is for times that fall on a frame."""
        return (np.ceil((t - first[0]) * unit * fs - 1e-3) for t in times.blocks())

    end = -np.inf
    for block in frames():
        if not np.all(np.diff(block, prepend=end) >= 0):
            raise ValueError(f"it lists transitions, and {times.name!r} goes back")
        end = block[-1]
    if end > _LONGEST:
        raise ValueError(f"at {fs:g} Hz its transitions span {end:.3g} frames; give a lower --fs")

    def pieces() -> Iterator[Piece]:
        starts, levels = np.empty(0), np.empty((0, len(rows.channels)))
        for more, block in zip(frames(), rows.blocks(), strict=True):
            starts, levels = np.append(starts[-1:], more), np.vstack([levels[-1:], block])
            for low, high in spans(int(starts[-1] - starts[0]), len(rows.channels)):
                index = int(starts[0]) + np.arange(low, high)
                yield int(index[0]), levels[np.searchsorted(starts, index, "right") - 1]

    note = f"it lists transitions, so its levels are sampled at {fs:g} Hz"
    note += f"; {times.name!r} is taken as seconds" * (times.unit is None)
    start = float(first[0]) if times.is_date else None
    return Recording(rows.channels, fs, int(end), pieces, start, [note], gapless=True)
