"""How far a spectrum can be trusted."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

Status: TypeAlias = Literal["ok", "silent", "starved", "failed"]


@dataclass(frozen=True)
class Note:
    """Something that a user of the spectrum should know.

    Attributes:
        code: "misfit" where the spectrum departs from the data, or "failed" with that status.
            Later releases may add others.
        text: a sentence or two that say what was seen, and what to do.
        channel: the position of the channel that it concerns, or None for several or all.
        band: the frequencies in Hz that it concerns, or None for all.
    """

    code: str
    text: str
    channel: int | None = None
    band: tuple[float, float] | None = None


@dataclass(frozen=True)
class Health:
    """How a spectrum came about. A stream's is carried forward from its last solution.

    Attributes:
        status: "ok"; "silent" if every channel is constant, with densities of zero; "starved" if
            too few usable frames are in memory; or "failed" if no checked solution was found.
            The last two have densities of NaN and no peaks.
        residual: the largest relative error of the spectrum's moments, or under 1e-5 a bound on
            it. NaN without a solution.
        steps: the Newton steps taken for the whole band's bank. A flat prior needs none.
        warm_start: whether the solution was reached from the previous one.
        gaps: the gaps in the input so far.
        missing: the frames in those gaps.
        rank: the number of independent channels.
        states: the size of the model: of the whole band's bank and those of its pieces.
        floor: the share of each channel's power added as noise, to keep the problem solvable.
            Densities below about this share of the channel's mean density mean nothing.
        notes: where a spectrum with the status "ok" is not to be trusted, or why one failed.
    """

    status: Status
    residual: float = float("nan")
    steps: int = 0
    warm_start: bool = False
    gaps: int = 0
    missing: int = 0
    rank: int = 0
    states: int = 0
    floor: float = 0.0
    notes: tuple[Note, ...] = ()
